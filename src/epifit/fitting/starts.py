"""Start values, taken from the data and screened in one run of the kernel."""

import itertools

import numpy as np

from epifit.arrays import Array
from epifit.fitting.problem import Problem
from epifit.models.reproduction import r_from_growth

_LEVELS = ("initial_infectious", "A")  # they scale the whole early curve
_RIVALS = ("L", "reporting", "infectious_days")  # optima compete along these
_MOST_CANDIDATES = 400
_MARGIN = 1e-3  # an optimiser that starts on a bound stays there


def choose_starts(problem: Problem) -> list[Array]:
    """Return the points to start from, most promising first."""
    candidates, losses = _screen(problem, _list_candidates(problem))
    order = np.argsort(losses, kind="stable")
    chosen = [order[0]]
    # The best candidate for each trial value of a parameter whose optima compete.
    for row in (problem.free.index(name) for name in _RIVALS if name in problem.free):
        _, first = np.unique(candidates[row, order], return_index=True)
        chosen += order[np.sort(first)].tolist()
    if "R0" in problem.free and len(chosen) == 1 and not problem.method.by_wave:
        r0 = candidates[problem.free.index("R0")]  # slow growth against a wave that burns out
        fast = r0[order] > np.median(r0)
        chosen += order[fast != fast[0]][:1].tolist()
    columns = list(dict.fromkeys(chosen))[: 2 if problem.method.by_wave else None]
    return [candidates[:, column] for column in columns]


def _smooth(problem: Problem) -> tuple[Array, Array]:
    """Return the days since the model's start, and the cases a day on them."""
    cases = problem.observed["cases"]
    reports = cases.reports[(cases.shares > 0) & (cases.reports.last >= problem.origin)]
    reports = reports if len(reports) > 2 else cases.reports[cases.shares > 0]
    reach = min(cases.a_week, max(len(reports) // 4, 1))
    level = np.convolve(
        np.maximum(reports.counts, 0) / reports.spans, np.ones(reach) / reach, "valid"
    )
    middles = (reports.first + reports.last) / 2 - problem.origin
    return middles[reach // 2 :][: len(level)], level + 0.05


def _growth_rates(days: Array, level: Array) -> list[float]:
    """Return rates that the data suggest: overall, up to the peak, and at the steepest."""
    logs, peak = np.log(level), int(np.argmax(level))
    gap = max(min(len(logs) // 4, int(14 / np.diff(days).min())), 1)
    steepest = np.max((logs[gap:] - logs[:-gap]) / (days[gap:] - days[:-gap]))
    overall = (logs[-1] - logs[0]) / (days[-1] - days[0])
    rising = (logs[peak] - logs[0]) / (days[peak] - days[0]) if peak else steepest / 2
    return sorted({float(np.clip(rate, -0.15, 2.0)) for rate in (overall, rising, steepest)})


def _list_candidates(problem: Problem) -> Array:
    days, level = _smooth(problem)
    peak_day, people = max(float(days[np.argmax(level)]), 4.0), problem.method.population
    rise = level[: np.argmax(level) + 1] if "background_after" in problem.free else level
    from_data = {
        "L": sorted({peak_day / 4, peak_day * 0.7, min(12.0, peak_day), 2.0 * days[-1]}),
        # From near 0, a search seldom finds a background.
        "background": [np.sort(rise)[len(rise) // 4]],
        "background_after": [np.sort(level)[len(level) // 4]],
        "reporting": [share * problem.total / people for share in (1.5, 3, 8, 30)],
    }
    # A wave's size, beside its cases so far.
    trials = {"growth": _growth_rates(days, level), "size": [1.0, 2.0, 10.0], "timed": [0.0, 1.0]}
    if not {"pool", "K"} & set(problem.free):
        trials |= {"size": [1.0], "timed": [0.0]}
    elif "background_after" in problem.free:  # it is over, and that level holds some of the cases
        trials["size"] = [0.2, 0.5, 1.0]
    for name in problem.free:
        parameter = problem.parameters[name]
        if name not in ("R0", "alpha", "pool", "K", *_LEVELS):
            given = [parameter.value] if parameter.value else []
            usual = from_data.get(name) or list(parameter.trials)
            is_open = len(usual) < 2 and name != "cfr" and not parameter.prior
            spread = [v * k for v in given for k in (0.3, 3)] if is_open else []
            trials[name] = list(dict.fromkeys(given + usual + spread)) or [1.0]
    combinations = itertools.islice(itertools.product(*trials.values()), 100 * _MOST_CANDIDATES)
    grid = np.array(list(combinations)).T
    if grid.shape[1] > _MOST_CANDIDATES:
        picks = np.random.default_rng(0).choice(grid.shape[1], _MOST_CANDIDATES, replace=False)
        grid = grid[:, np.append(0, picks)]
    values = dict(zip(list(trials)[3:], grid[3:], strict=True)) | problem.fixed
    growth, size, timed = grid[:3]

    period, susceptible = values.get("infectious_days", 5.0), 1 - values.get("immune_share", 0)
    r = np.maximum(r_from_growth(growth, values.get("incubation_days", 0), period), 0.2)
    attack = 1 - np.exp(-2 * np.maximum(r - 1, 0.05))  # near enough the share that a wave reaches
    # The first cases are as seen, or as few as put the peak on its day. A logistic curve's peak is
    # a quarter of where its first growth would have led.
    first = np.where(timed, 4 * level.max() * np.exp(-np.abs(growth) * peak_day), level[0])
    per_case = 1.0 if problem.method.fit_to == "infectious" else period
    cases = problem.total / (period if problem.method.fit_to == "infectious" else 1)
    guesses = {
        "R0": r / susceptible,
        "alpha": np.maximum(growth, 0.005),
        "initial_infectious": first * per_case / values.get("reporting", 1.0),
        "A": first / np.maximum(growth, 0.005),
        "pool": size * cases / attack / susceptible / values.get("reporting", 1.0),
        "K": 1.1 * size * cases,
    }
    columns = np.array([(values | guesses)[name] * np.ones(len(growth)) for name in problem.free])
    typed = [problem.parameters[name].value if name in guesses else None for name in problem.free]
    if any(typed):  # the user's own start values compete too
        as_typed = columns.copy()
        as_typed[[bool(value) for value in typed]] = [[value] for value in typed if value]
        columns = np.hstack([as_typed, columns])
    return inside(problem, problem.to_points(columns))


def inside(problem: Problem, points: Array) -> Array:
    margin = np.minimum(_MARGIN, (problem.upper - problem.lower) / 4)
    return points.clip((problem.lower + margin)[:, None], (problem.upper - margin)[:, None])


def _screen(problem: Problem, candidates: Array) -> tuple[Array, Array]:
    """Scale each candidate to the level of the data where that helps, and return the losses."""
    model = problem.counterpart(problem.predict(candidates, tolerance=1e-3))
    split = len(problem.observed["cases"].reports)
    levels = [n for n, name in enumerate(problem.free) if name in _LEVELS]
    if levels and "pool" not in problem.free:
        data = np.maximum(problem.data[:split, None], 0)
        weight = np.sqrt(data) / np.sqrt(data).sum()
        gap = np.nansum(weight * np.log((data + 1e-9) / (model[:split] + 1e-9)), axis=0)
        scaled = candidates.copy()
        scaled[levels] += gap
        scaled = inside(problem, scaled)
        again = problem.counterpart(problem.predict(scaled, tolerance=1e-3))
        candidates, model = np.hstack([candidates, scaled]), np.hstack([model, again])
    if "cfr" in problem.free:
        row = problem.free.index("cfr")
        share = max(problem.data[split:].sum(), 1e-9) / np.fmax(model[split:].sum(axis=0), 1e-9)
        before = candidates[row].copy()
        candidates[row] += np.log(share)
        candidates = inside(problem, candidates)
        model[split:] *= np.exp(candidates[row] - before)
    return candidates, problem.losses(model)
