"""What acts on sampled paths. Arrays have a row a path and a column a week."""

import numpy as np
from scipy.special import ndtri

from epifit.arrays import LEVELS, Array
from epifit.series.estimates.extinction import IMPORT_RATES

COUNT = 1000
_SHIFT_KEPT = 0.8  # a week, beyond the weeks that the ensemble gives


def take_quantiles(paths: Array) -> Array:
    """Return LEVELS on the last axis, in place of the paths on the first."""
    ordered, places = np.sort(paths, axis=0), (LEVELS * len(paths) - 0.5).clip(0, len(paths) - 1)
    below, above, part = np.floor(places).astype(int), np.ceil(places).astype(int), places % 1
    return np.asarray(ordered[below].T + (ordered[above] - ordered[below]).T * part)


def give_values(order: Array, quantiles: Array) -> Array:
    """Return paths that have these quantiles by week, and rank as `order` does in each week."""
    scores, known = ndtri((np.arange(len(order)) + 0.5) / len(order)), ndtri(LEVELS)
    below = np.clip(np.searchsorted(known, scores) - 1, 0, len(known) - 2)
    part, logs = (scores - known[below]) / np.diff(known)[below], np.log1p(quantiles)
    values = np.expm1((logs[:, below] * (1 - part) + logs[:, below + 1] * part).clip(0)).T
    paths = np.empty(order.shape)
    np.put_along_axis(paths, order.argsort(axis=0, kind="stable"), values, axis=0)
    return paths


def couple(paths: Array, quantiles: Array) -> Array:
    """Give the first weeks these quantiles, and carry each path's shift on.

    This is ensemble copula coupling (Schefzik and others, 2013).
    """
    weeks = len(quantiles)
    first = give_values(paths[:, :weeks], quantiles)
    shifts = np.log1p(first[:, -1:]) - np.log1p(paths[:, weeks - 1 : weeks])
    fading = _SHIFT_KEPT ** np.arange(1, paths.shape[1] - weeks + 1)
    return np.hstack([first, paths[:, weeks:] * np.exp(shifts * fading)])


def under_readings(
    paths: Array, snapshot: Array, target: int, rng: np.random.Generator, power: Array | float = 1.0
) -> Array:
    """Scale each path by its own error of the nowcast, and reading of the newest reports.

    `power` is how much of the difference between the readings each week keeps.
    """
    count, chance = len(paths), snapshot["other_chance"][target]
    scores = ndtri((rng.permutation(count) + 0.5) / count)
    scaled = (paths + 1) * np.exp(np.nan_to_num(snapshot["late_sd"][target]) * scores)[:, None]
    if chance > 0:
        others = rng.permutation(count)[: round(chance * count)]
        scaled[others] *= snapshot["other_ratio"][target] ** power
    # A week without a case may have some under another reading.
    return np.asarray(np.maximum(scaled - 1, 0))


def die_out(paths: Array, chance: float, import_chances: Array, rng: np.random.Generator) -> Array:
    """Silence the lowest paths, which make up this chance, until a case comes from elsewhere."""
    if not chance * len(paths) >= 1:
        return paths
    over = paths[:, :4].sum(axis=1).argsort(kind="stable")[: round(chance * len(paths))]
    weeks = rng.exponential(1 / rng.choice(IMPORT_RATES, (len(over), 1), p=import_chances))
    silenced = paths.copy()
    silenced[over] *= np.arange(1, paths.shape[1] + 1) > weeks
    return silenced


def run_out(paths: Array, people_left: float) -> Array:
    """No path has more cases than there are people left."""
    if not people_left < paths.sum(axis=1).max():
        return paths
    return np.diff(np.minimum(paths.cumsum(axis=1), people_left), axis=1, prepend=0)


def fill_beds(earlier: Array, paths: Array, days: int, share: float, stay_days: float) -> Array:
    """Return the beds occupied at the end of each report, which covers `days`.

    Stays are exponential, so the beds follow B' = share × cases a day − B / stay.
    """
    kept = np.exp(-days / stay_days)
    each = share * stay_days / days * (1 - kept)
    # Before the first report, admissions are taken to have been as in it.
    beds = each * (earlier[::-1] @ kept ** np.arange(len(earlier)))
    beds += each * earlier[0] * kept ** len(earlier) / (1 - kept)
    occupied = np.empty(paths.shape)
    for week, cases in enumerate(paths.T):
        beds = occupied[:, week] = kept * beds + each * cases
    return occupied
