"""What is observed. A new signal needs an entry here, and a reader that finds it."""

from dataclasses import dataclass
from typing import Literal

# How the cases were published. `active` ones are a stock, people ill, and the others a flow.
Kind = Literal["new", "cumulative", "active"]
Unit = Literal["count", "rate", "percent", "concentration"]
# A week of these is the mean of its days. A week of the other units is their sum.
LEVEL_UNITS = ("percent", "concentration")


@dataclass(frozen=True)
class Signal:
    column: str  # in a DataFrame of the Python API
    is_target: bool = False  # it is repaired, fitted and forecast
    weekly_per_person: float | None = None  # it is a share, of about so many events


SIGNALS = {
    "cases": Signal("new_cases", is_target=True),
    "deaths": Signal("new_deaths", is_target=True),
    # The disease's share of all emergency visits, which leads admissions.
    "visits": Signal("emergency_visits", weekly_per_person=0.004),
    # Those of the cases that were infected elsewhere.
    "imported": Signal("imported_cases"),
    # Those of the cases of whom nobody knows whether they died.
    "unresolved": Signal("unknown_outcomes"),
    "tests": Signal("new_tests"),
    "admissions": Signal("new_admissions"),
}
# Beside the cases, these show whether testing changed.
CHECKS = ("tests", "admissions")
TARGETS = tuple(name for name, signal in SIGNALS.items() if signal.is_target)
