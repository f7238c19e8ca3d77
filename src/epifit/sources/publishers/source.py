"""What a publisher's file declares. Plans read these, so readers import numpy only when run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epifit.observations.panel import Panel

GITHUB = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Published:
    publisher: str  # its folder in a mirror
    name: str
    folder: str
    archive: str | None = None


@dataclass(frozen=True)
class Source:
    name: str
    reader: Callable[..., "Panel"]
    files: dict[str, Published]  # by the reader's argument
    credit: str
    terms: str
    regions: int  # roughly; it sets the number of shards before any download
    disease: str = "covid-19"
    noun: str = "cases"
    versioned: dict[str, Published] | None = None  # the files that `versions: true` takes instead
    hub_target: str | None = None  # what its forecast hub calls these counts
    tasks: Published | None = None  # what the hub accepts
    still_updated: bool = False  # every week
    selectable: tuple[str, ...] = ()  # the columns in which `where` may pick one value
