"""Default assumptions for each disease. All periods are in days."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Disease:
    incubation_days: float
    infectious_days: float
    death_delay_days: float
    immunity_days: float
    serial_mean: float
    serial_sd: float
    removal_rate: float  # Markowsky's a
    highest_r: float  # above this, a reproduction number draws a warning


DISEASES = {
    "covid-19": Disease(5.2, 2.9, 10.0, 365.0, 4.8, 2.3, 0.07, 8.0),
    "influenza": Disease(1.4, 1.6, 7.0, 180.0, 3.0, 1.5, 1 / 3, 5.0),
}
