"""Turn the events in a fit's rows back into the unit of the series."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from epifit.models.library import BACKGROUNDS
from epifit.series.series import Series
from epifit.tables import Output

_A_DAY = ("peak_new_cases", *BACKGROUNDS)
_PEOPLE = (
    "pool", "final_cases", "final_size", "peak_infectious", "people", "initial_infectious",
    "initial_exposed", "A", "K", "relative_removal_rate", "closed_form_peak",
)  # fmt: skip
_NOT_IN_UNIT = (
    "cfr",
    "cfr_last",
    "duration_days",
    "transmissibility",
    "contact_rate",
)  # these need a number of cases


def in_own_unit(outputs: Iterable[Output], series: Series) -> Iterator[Output]:
    if series.region.unit == "count":
        yield from outputs
        return
    factors: dict[str, Any] = dict.fromkeys(_A_DAY, series.scale.per_day)
    factors |= dict.fromkeys(_PEOPLE, series.scale.in_all) | dict.fromkeys(_NOT_IN_UNIT, np.nan)
    for table, given in outputs:
        rows = dict(given)
        if table == "compartments" and series.scale.is_level:
            continue
        if table == "parameters":
            by_row = np.array([factors.get(name, 1.0) for name in rows["parameter"]])
            rows |= {key: np.array(rows[key]) * by_row for key in ("value", "lower", "upper")}
            kept = ~np.isnan(by_row)
            rows |= {
                k: np.array(v)[kept] for k, v in rows.items() if isinstance(v, list | np.ndarray)
            }
        elif table == "fitted" and rows["target"] == "cases":
            for key in ("value", "lower", "upper", "smoothed"):
                rows[key] = np.minimum(rows[key] * series.scale.per_day, series.ceiling)
        elif table == "summary":
            rows["end_date"] = None
        for key, value in rows.items():
            name = key.removesuffix("_lower").removesuffix("_upper")
            if name in factors and name not in _NOT_IN_UNIT:
                rows[key] = value * factors[name]
        yield table, rows
