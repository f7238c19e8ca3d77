"""What every model gives for each wave."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from epifit.arrays import Array
from epifit.fitting.draws import Draws
from epifit.fitting.observation import Background, Noise
from epifit.models.engine import Values
from epifit.models.flows import Model
from epifit.series.region_waves import Wave


@dataclass(frozen=True)
class Quality:
    loss: float
    complexity: float  # the number of parameters fitted to cases, or the effective one
    converged: bool = True
    at_bound: tuple[str, ...] = ()
    vague: tuple[str, ...] = ()
    rmsle: float | None = None  # of what was compared, where the user chose that


@dataclass(frozen=True)
class Replay:
    """Draws of a wave, ready to run again from `first_day`. Set 0 is the estimate itself."""

    model: Model
    values: Values
    initial: Array
    first_day: int
    logs: Array  # of a multiplier of transmission, a row a day
    cfr: Array | None  # a row a day; None if it is unknown
    background: Background = field(default_factory=Background)


class WaveFit(Protocol):
    @property
    def wave(self) -> Wave: ...

    @property
    def quality(self) -> Quality: ...

    @property
    def fixed(self) -> Mapping[str, float]: ...

    @property
    def fitted(self) -> list[str]:
        """The names of its quantities that were fitted, and not derived."""

    @property
    def noise(self) -> Mapping[str, Noise]: ...

    def draw(self, last_day: int, to_end: bool = False) -> Draws:
        """Return draws up to this day. With `to_end`, their quantities look beyond it too."""

    def replay(self, day: int, last_day: int) -> Replay:
        """Return draws that start on or before `day`, if the wave does."""
