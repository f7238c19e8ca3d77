"""python -m training [--out FOLDER] [--only hubs|futures] [UNTIL | DISEASE ...]

By itself it rebuilds the package's models. For honest backtests, a date writes FOLDER/<date>.npz
and FOLDER/futures/<date>.npz from nothing later. A disease writes FOLDER/futures/<disease>.npz
from all but that disease.
"""

import argparse
import os
from multiprocessing import Pool
from pathlib import Path

import numpy as np

from epifit.arrays import Array
from epifit.forecasting.futures import network
from epifit.forecasting.futures.features import YEARS
from epifit.forecasting.learned import model
from training.examples import Examples, make_examples
from training.fitters import fit_trees
from training.lessons import make_lessons
from training.series import Weekly, gather
from training.tuning import Replay, fit_tuning, replay_all
from training.visits import fit_visits

_SEED, _EVER = 1, np.datetime64("2200-01-01")
_HELD_OUT_DAYS = 2 * 365
_WIDENED = 0.4  # of what the trees alone need: the growth member brings spread of its own
_WIDENINGS = np.arange(0.9, 1.5, 0.02)


def _choose_widening(knots: Array, truth: Array, weights: Array, share: float = 1.0) -> Array:
    """Return the factor on the spread that gives held-out outcomes the least pinball loss."""
    if not len(truth):  # as in the years without influenza
        return np.array(1.0)
    losses = []
    for factor in _WIDENINGS:
        gaps = truth[..., None] - model.widen(knots, factor)
        loss = np.maximum(model.KNOTS * gaps, (model.KNOTS - 1) * gaps)
        losses.append(np.nansum(loss.reshape(len(loss), -1), axis=1) @ weights)
    return np.array(_WIDENINGS[np.argmin(losses)] ** share)


def _calibrate(
    mirror: Path,
    sets: list[Weekly],
    examples: Examples,
    until: np.datetime64,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """Learn without the last two years, and measure the errors on them."""
    split = until - _HELD_OUT_DAYS
    plain = {"trees.widening": np.array(1.0)}
    early, late = examples[examples.dates < split - 28], examples[examples.dates >= split]
    late = late[rng.permutation(len(late.dates))[:30_000]]
    trial = plain | fit_trees(early, rng, 80_000)
    changes = model.predict_changes(trial, late.rows)
    return {
        "trees.widening": _choose_widening(changes, late.changes, late.weights, _WIDENED),
        "visits": fit_visits(mirror, sets, trial, rng),
    }


def train(mirror: Path, until: np.datetime64, part: str, replays: list[Replay]) -> dict[str, Array]:
    rng = np.random.default_rng(_SEED)
    if part == "tuning":
        return {"tuning": fit_tuning(replays, until)}
    sets = list(gather(mirror, until))
    examples, last = make_examples(sets, rng), max(weekly.dates[-1] for weekly in sets)
    if part == "calibration":
        return _calibrate(mirror, sets, examples, last, rng)
    return fit_trees(examples, rng) | {"until": np.array(last)}


def _save(path: Path, arrays: dict[str, Array]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(path, allow_pickle=False, **arrays)
    print(f"{path}: {path.stat().st_size / 1e6:.1f} MB", flush=True)


def _train_hubs(mirror: Path, paths: dict[np.datetime64, Path]) -> None:
    with Pool() as pool:
        replays = replay_all(mirror, pool)
        for until, path in paths.items():
            jobs = [
                (mirror, until, part, replays) for part in ("learning", "tuning", "calibration")
            ]
            _save(path, {k: v for found in pool.starmap(train, jobs, 1) for k, v in found.items()})


def _train_futures(mirror: Path, paths: dict[str, Path]) -> None:
    from training.futures import DESIGNS, fit_network, join  # only this needs PyTorch

    with Pool() as pool:
        made = dict(
            zip(YEARS, pool.starmap(make_lessons, [(mirror, p, _SEED) for p in YEARS]), strict=True)
        )
        for label, path in paths.items():
            limits = ([], np.datetime64(label)) if _is_date(label) else ([label], _EVER)
            started = [
                [
                    pool.apply_async(fit_network, (made[design.period], name, _SEED + n, *limits))
                    for n in range(design.networks)
                ]
                for name, design in DESIGNS.items()
            ]
            joined = (join([job.get() for job in jobs]) for jobs in started)
            _save(path, {name: array for arrays in joined for name, array in arrays.items()})


def _is_date(label: str) -> bool:
    return label[:1].isdigit()


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("labels", nargs="*")
    parser.add_argument("--out", type=Path, default=Path("results/models"))
    parser.add_argument("--only", choices=["hubs", "futures"])
    given = parser.parse_args()
    if not (mirror := Path(os.environ.get("EPIFIT_MIRROR", ""))).joinpath("fluview").is_dir():
        parser.error(
            "set EPIFIT_MIRROR to a mirror that also holds fluview/; see docs/forecast-record.md"
        )
    dated = {np.datetime64(d): given.out / f"{d}.npz" for d in filter(_is_date, given.labels)}
    if given.only != "futures" and (dated or not given.labels):
        _train_hubs(mirror, dated or {_EVER: model.PATH})
    if given.only != "hubs":
        paths = {label: given.out / f"futures/{label}.npz" for label in given.labels}
        _train_futures(mirror, paths or {"": network.PATH})


if __name__ == "__main__":
    main()
