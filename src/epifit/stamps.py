"""A hash of all the code that a module can reach, so that a change reruns what it touches."""

import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

from epifit.files import checksum, digest

_ROOT = Path(__file__).parent
# Imports inside functions count too. Reading them by pattern takes a tenth of the time of parsing.
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
_QUOTED = re.compile(r'"([\w.]+)"')
_NUMERICAL = {"numpy", "scipy", "numba", "lmfit", "pandas", "pyarrow", "openpyxl", "epiweeks"}
_LIBRARIES = _NUMERICAL | {"matplotlib", "jinja2"}


@cache
def _locate(module: str) -> Path | None:
    path = _ROOT.joinpath(*module.split(".")[1:])
    return next((p for p in (path.with_suffix(".py"), path / "__init__.py") if p.is_file()), None)


@cache
def _list_needs(path: Path) -> frozenset[Path | str]:
    """Return the modules and libraries that a module imports, and the data files that it names."""
    text, found = path.read_text(encoding="utf-8"), set[Path | str | None]()
    for source, names, plain in _IMPORT.findall(text):
        module = source or plain
        if module.startswith("epifit."):
            found |= {
                _locate(module),
                *(_locate(f"{module}.{n}") for n in re.findall(r"\w+", names)),
            }
        elif module == "epifit":
            found |= {_locate(f"epifit.{name}") for name in re.findall(r"\w+", names)}
        else:
            found |= {module.partition(".")[0]} & _LIBRARIES
    quoted = set(_QUOTED.findall(text))
    for beside in (other for other in path.parent.iterdir() if other.name in quoted):
        if not (beside.name.startswith("__") or (beside / "__init__.py").exists()):
            found |= set(beside.iterdir()) if beside.is_dir() else {beside}
    return frozenset(filter(None, found))


def reach(*modules: str) -> set[Path | str]:
    """Return the files and libraries behind these modules."""
    waiting: list[Path | str] = [path for name in modules if (path := _locate(name))]
    if len(waiting) < len(modules):
        raise ValueError(f"one of {modules} is no module of epifit")
    found = set(waiting)
    for need in waiting:
        if isinstance(need, Path) and need.suffix == ".py":
            waiting += _list_needs(need) - found
            found |= _list_needs(need)
    return found


@cache
def _fingerprint(need: Path | str) -> str:
    return checksum(need) if isinstance(need, Path) else f"{need} {version(need)}"


def stamp_code(*modules: str) -> str:
    return digest(sorted(map(_fingerprint, reach(*modules))))


def stamp_package() -> str:
    files = (path for path in _ROOT.rglob("*.*") if "__pycache__" not in path.parts)
    return digest(sorted(map(_fingerprint, [*filter(Path.is_file, files), *_LIBRARIES])))
