"""What `regions.csv` can say of a region: its `trend`, and the codes of its `warnings`."""

from typing import Literal

Verdict = Literal[
    "growing",
    "shrinking",
    "no clear trend",
    "too few to tell",
    "too early to tell",
    "no recent cases",
    "reporting lapsed",
    "unknown",
]

CERTAIN, PROBABLE = 0.95, 0.8  # the chances from which counts are growing, and probably growing

# Each completes a sentence such as "Georgia: cases …".
PHRASES: dict[Verdict, str] = {
    "growing": "are growing",
    "shrinking": "are shrinking",
    "no clear trend": "show no clear trend",
    "too few to tell": "are too few to show a trend",
    "too early to tell": "have been counted too briefly to show a trend",
    "no recent cases": "have been absent for weeks",
    "reporting lapsed": "seem no longer to be reported",
    "unknown": "have no recent estimate of their trend",
}


def direction(chance_growing: float, sure: float) -> int:
    """Return 1 where growth is at least this sure, -1 where a fall is, or else 0."""
    return int(chance_growing >= sure) - int(1 - chance_growing >= sure)
