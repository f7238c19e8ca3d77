"""Teach the networks of futures, by the CRPS of a few paths each. Only this needs PyTorch."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu, logsigmoid, relu

from epifit.arrays import Array
from epifit.forecasting.futures import network
from epifit.forecasting.futures.features import YEARS
from training.lessons import Lessons


class Design(NamedTuple):
    period: str  # of its lessons
    shares: dict[str, float]  # of the examples' weight, by group
    width: int = 128
    steps: int = 4000
    jitter: float = 0.25  # the sd of the noise on the inputs
    networks: int = 3


_SHARES = {
    "historical": 0.45, "recent": 0.05, "series": 0.08, "hubs": 0.1, "daily": 0.05,
    "simulated": 0.08, "flattened": 0.18,
}  # fmt: skip
# An outbreak in a crowd is over in a few weeks, so only daily reports can follow it.
_DAILY_SHARES = {
    "historical": 0.15, "recent": 0.03, "series": 0.07, "hubs": 0.0, "daily": 0.3,
    "simulated": 0.35, "crowded": 0.05, "flattened": 0.05,
}  # fmt: skip
_MONTHLY_SHARES = _SHARES | {"historical": 0.3, "simulated": 0.15, "flattened": 0.25}
DESIGNS = {
    "week": Design("week", _SHARES),
    "day": Design("week", _DAILY_SHARES, steps=8000, jitter=0.1),
    "month": Design("month", _MONTHLY_SHARES, 64, 2500),
}
_DECAY = 0.3  # of the weights
_BALANCE = 0.6  # 1 would give a rare disease the weight of a common one
_AMOUNTS = 2.5, 2.0, 0.5  # weights of the cases to come, the height, and the highest to come
_BATCH, _PATHS, _RATE = 192, 8, 3e-3
_SEASON_KNOWN = 14  # weeks before a season's end; they never hold its peak, and are often missing


class Generator(nn.Module):
    """`network.sample_futures` repeats this with NumPy."""

    def __init__(self, inputs: int, width: int, year: int) -> None:
        super().__init__()
        sizes = [(inputs, width), *[(width, width)] * 2, (network.RANDOM_NUMBERS, width)]
        sizes += [(width, width), (width, network.reach(year) + 2)]
        self.layers, self.year = nn.ModuleList(nn.Linear(*shape) for shape in sizes), year

    def forward(self, rows: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        """Return the logs by row, path and report, and the waves' lengths."""
        layers = self.layers
        state = relu(layers[1](relu(layers[0](rows))))
        random = torch.randn(len(rows), _PATHS, network.RANDOM_NUMBERS)
        outputs = layers[5](relu(layers[4](relu(layers[2](state)[:, None] + layers[3](random)))))
        logs = levels[:, None, None] + network.STEP_SCALE * outputs[..., :-2].cumsum(-1)
        chance = 0.5 / (logs.detach().clamp(-3, network.LARGEST_LOG).exp() + 2)
        sd = (torch.sigmoid(outputs[..., -2:-1] - 2) ** 2 + chance).sqrt()
        lengths = network.SHORTEST_WAVE + self.year * torch.sigmoid(outputs[..., -1] - 1)
        # A count cannot be negative, and the leak lets a path that is far below zero come back.
        return leaky_relu(logs + sd * torch.randn_like(logs), 0.02), lengths


def _crps(paths: Tensor, truth: Tensor) -> Tensor:
    """The unbiased score of the paths on the second axis. It is 0 without a truth."""
    known = ~truth.isnan()
    errors = (paths - truth.nan_to_num()).abs().mean(1, keepdim=True)
    # Each path against two others estimates the spread well enough, and needs no sorting.
    spread = sum((paths - paths.roll(n, 1)).abs().mean(1, keepdim=True) for n in (1, 3)) / 4
    return ((errors - spread) * known).squeeze(1)


def _read_wave(logs: Tensor, lengths: Tensor, highest: Tensor, since: Tensor) -> Tensor:
    """Return the cases to come, the height, and the peak's date, with soft edges for the slopes."""
    horizons = torch.arange(1, logs.shape[-1] + 1)
    inside = logsigmoid(3 * (lengths[..., None] + 0.5 - horizons))
    to_come = (inside.exp() * logs.clamp(0, network.LARGEST_LOG).expm1()).sum(-1).log1p()
    ahead = logs + inside
    top = ahead.amax(-1)
    passed = torch.sigmoid((highest - top) / 0.08)
    date = (1 - passed) * (torch.softmax(ahead / 0.12, -1) * horizons).sum(-1) - passed * since
    return torch.stack([to_come, torch.maximum(top, highest), top, date], -1)


def _select(lessons: Lessons, design: Design, without: list[str], until: np.datetime64) -> Lessons:
    """Nothing of these diseases is kept, and nothing from after that date."""
    days = (7 if design.period == "week" else 31) * np.arange(1, lessons.later.shape[1] + 1)
    seen = days <= (until - lessons.dates).astype(int)[:, None]
    later = np.where(seen, lessons.later, np.nan).astype(np.float32)
    needed = np.where(lessons.in_season, (lessons.lengths - _SEASON_KNOWN).clip(1), lessons.lengths)
    whole = np.cumprod(~np.isnan(later), axis=1).sum(axis=1) >= needed
    lessons = lessons._replace(later=later, lengths=np.where(whole, lessons.lengths, np.nan))
    kept = seen[:, 0] & ~np.isin(lessons.diseases, np.char.upper(np.array(without, str)))
    kept &= np.isin(lessons.groups, [*design.shares])
    return Lessons(*(column[kept] for column in lessons))


def _balance(lessons: Lessons, shares: dict[str, float]) -> Array:
    kinds = np.unique(np.char.add(lessons.groups, lessons.diseases), return_inverse=True)[1]
    weights = lessons.weights / np.bincount(kinds, lessons.weights)[kinds] ** _BALANCE
    for group, share in shares.items():
        chosen = lessons.groups == group
        # A group that has barely begun must not be learned by heart.
        weights[chosen] *= min(share, chosen.sum() / 50_000) / max(weights[chosen].sum(), 1e-9)
    return np.asarray(weights / weights.sum())


def fit_network(
    lessons: Lessons, name: str, seed: int, without: list[str], until: np.datetime64
) -> dict[str, Array]:
    """Return one network's arrays. Those that standardise its inputs are the same for any seed."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    design = DESIGNS[name]
    lessons = _select(lessons, design, without, until)
    known = np.where(np.isnan(lessons.rows).all(axis=0), 0, lessons.rows)
    arrays = {
        f"{name}.mean": np.nanmean(known, axis=0),
        f"{name}.sd": np.nanstd(known, axis=0).clip(0.05),
        f"{name}.optional": np.flatnonzero(np.isnan(lessons.rows).mean(axis=0) > 0.005),
    }
    rows = network.standardise(arrays, name, lessons.rows)
    generator = Generator(rows.shape[1], design.width, YEARS[design.period])
    optimiser = torch.optim.AdamW(generator.parameters(), _RATE, weight_decay=_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / 100, 1 - step / design.steps)
    )
    columns = [torch.tensor(np.asarray(column, np.float32)) for column in (rows, *lessons[1:7])]
    drawn = np.random.default_rng(seed).choice(
        len(rows), (design.steps, _BATCH), p=_balance(lessons, design.shares)
    )
    for batch in torch.tensor(drawn):
        inputs, levels, *truth = (column[batch] for column in columns)
        logs, lengths = generator(inputs + design.jitter * torch.randn_like(inputs), levels)
        optimiser.zero_grad()
        _score(logs, lengths, *truth).backward()
        nn.utils.clip_grad_norm_(generator.parameters(), 5)
        optimiser.step()
        schedule.step()
    for number, layer in enumerate(generator.layers):
        weights, bias = (
            values.detach().numpy().astype(np.float16) for values in layer.parameters()
        )
        arrays |= {f"{name}.weights{number}": weights.T, f"{name}.bias{number}": bias[None]}
    return arrays


def _score(
    logs: Tensor, lengths: Tensor, later: Tensor, length: Tensor, in_season: Tensor,
    highest: Tensor, since: Tensor,
) -> Tensor:  # fmt: skip
    """The first four reports count most. Dates count in sixths of the reports to a path's end."""
    reports = logs.shape[-1]
    by_report = torch.where(
        torch.arange(reports) < 4, 1.0, 3 / (torch.arange(reports) + 10.0) ** 1.2
    )
    length, given, past = (
        length[:, None],
        in_season[:, None] > 0,
        (highest[:, None], since[:, None]),
    )
    wave = _read_wave(logs, torch.where(given, length.nan_to_num(), lengths), *past)
    truth = _read_wave(later[:, None].nan_to_num(), length, *past)
    by_quantity = torch.tensor([*_AMOUNTS, 15 / reports])
    return (
        _crps(logs, later[:, None]) @ by_report
        + _crps(wave, truth) @ by_quantity
        + _crps(lengths, torch.where(given, torch.nan, length)) * 3 / reports
    ).mean()


def join(networks: list[dict[str, Array]]) -> dict[str, Array]:
    """Stack the layers of networks of one design."""
    return {
        name: np.stack([network[name] for network in networks]) if name[-1].isdigit() else first
        for name, first in networks[0].items()
    }
