"""The reader of each source."""

from collections.abc import Callable
from pathlib import Path

from epifit.settings.analysis import FileFormat
from epifit.sources import jhu
from epifit.sources.counts import Counts
from epifit.sources.flusight import read_flusight
from epifit.sources.nyt import read_nyt
from epifit.sources.own_file import read_own_file
from epifit.sources.toyokeizai import read_toyokeizai

_READERS: dict[str, Callable[..., Counts]] = {
    "nyt": read_nyt,
    "jhu-states": jhu.read_states,
    "jhu-counties": jhu.read_counties,
    "jhu-global": jhu.read_global,
    "toyokeizai": read_toyokeizai,
    "flusight": read_flusight,
}


def read_source(source: str, paths: dict[str, Path], options: FileFormat, name: str) -> Counts:
    if source == "csv":
        return read_own_file(paths["file"], options, name)
    return _READERS[source](**paths)
