"""Folders of formats 1 and 2 have no record of what epifit wrote, so its files go by their look."""

from pathlib import Path

from epifit.files import read_json
from epifit.ownership import RECORD
from epifit.pipeline import stages
from epifit.pipeline.plan import Plan

_PLOT_WIDTH = (950).to_bytes(4), b"\x08\x03"  # a PNG's pixels; and 8 bits a pixel, from a palette
_FEWEST_COLUMNS, _HEAD = 3, 4096


def recognise(plan: Plan, folder: Path) -> list[Path]:
    """Return the files that an earlier release wrote in this folder."""
    if (folder / RECORD).exists() or not _was_used(plan, folder):
        return []
    settings = read_json(folder / "provenance.json").get("configuration")
    # Every release deleted these if there was no backtest, so the user put them there.
    unasked = stages.BACKTEST.tables if settings and not settings.get("backtest") else ()
    return [
        path
        for pattern in (
            "*",
            "plots/*",
            "submission/*/*",
            *(["logs/**/*.log"] if folder == plan.results else []),
        )
        for path in folder.glob(pattern)
        if path.is_file() and not path.is_symlink() and path.stem not in unasked and _is_like(path)
    ]


def _is_provenance(path: Path) -> bool:
    record = read_json(path)
    return record.get("format") in (1, 2) and isinstance(record.get("configuration"), dict)


def _was_used(plan: Plan, folder: Path) -> bool:
    """A run that was killed left no provenance.json, but did leave its working files."""
    begun = (plan.work / "pair.json").exists() and not (plan.work / RECORD).exists()
    if folder in (plan.results, plan.results / "scenarios"):
        return begun or _is_page(plan.results / "index.html")
    return begun or _is_provenance(folder / "provenance.json")


def _is_like(path: Path) -> bool:
    from epifit.tables import COLUMNS  # it needs numpy, which a run with nothing to do does not

    with path.open("rb") as file:
        head = file.read(_HEAD)
    match path.suffix:
        case ".csv":  # columns have only ever been added at the end
            names = head.partition(b"\n")[0].decode(errors="replace").split(",")
            table = "hubverse" if path.parent.parent.name == "submission" else path.stem
            known = [COLUMNS.get(table, []), COLUMNS["scenarios"] if table == "summary" else []]
            return len(names) >= _FEWEST_COLUMNS and any(names == c[: len(names)] for c in known)
        case ".parquet" if path.stem in stages.LONG_TABLES:
            from pyarrow import ArrowException, parquet

            try:
                return bool(parquet.read_schema(path).names == COLUMNS[path.stem])
            except (ArrowException, OSError):
                return False
        case ".png":
            return _is_plot(path) and (head[16:20], head[24:26]) == _PLOT_WIDTH
        case ".svg" | ".pdf":
            return _is_plot(path) and b"Matplotlib" in path.read_bytes()
        case ".html":
            return path.stem in ("report", "index") and _is_page(path)
        case ".json":
            return path.name == "provenance.json" and _is_provenance(path)
    return path.suffix == ".log" and "logs" in path.parts


def _is_page(path: Path) -> bool:
    return path.is_file() and "· epifit</title>".encode() in path.read_bytes()[:_HEAD]


def _is_plot(path: Path) -> bool:
    return any(path.match(stem + path.suffix) for stem in (*stages.PLOT_NAMES, "plot"))


def remember_findings(plan: Plan, folder: Path) -> None:
    """So that the first rerun after an upgrade can say what changed."""
    for name in plan.study.analyses:
        if plan.folder(name) == folder and read_json(folder / "provenance.json").get("format") == 2:
            from epifit.pipeline.jobs.changes import remember

            remember(plan.locate(name))
