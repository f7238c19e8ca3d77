"""Before anything is written, make sure that a run would harm none of the user's files."""

import os
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from epifit.errors import EpifitError
from epifit.ownership import RECORD, Record, refuse
from epifit.pipeline import earlier_releases
from epifit.pipeline.plan import Plan
from epifit.pipeline.stages import PLOT_NAMES, SCENARIO_TABLES, file_name


def claim(plan: Plan, fix: str, config: Sequence[Path] = ()) -> None:
    """Raise if a file is in the way. `fix` says how to choose another folder."""
    # A named folder may get no file, as that of an earlier what-if, and is then only cleared.
    names = {folder: list[str]() for folder in plan.folders.values() if folder.is_dir()}
    names |= dict(_list_names(plan))
    inherited = {
        folder: found for folder in names if (found := earlier_releases.recognise(plan, folder))
    }
    wanted = {path: Record(folder) for folder in names for path in _find(folder, names[folder])}
    old = {path for found in inherited.values() for path in found}
    _check_inputs([*config, *plan.list_inputs()], names, {*wanted, *old}, fix)
    objections = [
        record.objection(path)
        for path, record in wanted.items()
        # A hub's file of an earlier round is not written again, so the user may have edited it.
        if path not in old and not (path.match("submission/*/*") and record.checksums(path))
    ]
    objections += [f"{path} is not epifit's own folder." for path in _find_blocked(plan, names)]
    if objections := list(dict.fromkeys(filter(None, objections))):
        raise refuse(objections, fix)
    for folder, found in inherited.items():
        Record(folder).begin(found)
        earlier_releases.remember_findings(plan, folder)
    # From now on, the working files are no sign of an earlier release.
    (plan.work / RECORD).mkdir(parents=True, exist_ok=True)


def _list_names(plan: Plan) -> Iterator[tuple[Path, list[str]]]:
    """Yield each folder that the run writes to, and the names or patterns of its files."""
    study = plan.study
    logs = ["snakemake", "index", "compile", "scenarios", "download.*"]
    logs += [f"{name}/*" for name in study.analyses] + [f"scenarios/{n}" for n in study.scenarios]
    yield plan.results, ["index.html", "estimates.csv", *(f"logs/{name}.log" for name in logs)]
    for name, analysis in study.analyses.items():
        # A CSV file would be read in place of the Parquet one.
        files = [
            file_name(t, parquet) for t in plan.tables(name) for parquet in (False, plan.parquet)
        ]
        files += [f"plots/{stem}.{analysis.plot_format}" for stem in PLOT_NAMES if analysis.plots]
        if name in plan.folders:
            files.append("estimates.csv")
        if hub := analysis.submission:
            files.append(f"submission/{hub.identifier}/????-??-??-{hub.identifier}.csv")
        yield plan.folder(name), [*dict.fromkeys(files), "report.html", "provenance.json"]
    if study.scenarios:
        yield plan.results / "scenarios", ["summary.csv", "report.html"]
    for name, scenario in study.scenarios.items():
        files = [*SCENARIO_TABLES.values(), "plot.png", f"plot.{scenario.plot_format}"]
        yield plan.folder(f"scenarios/{name}"), [*files, "provenance.json"]


def _find(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    for name in names:
        if set("*?") & set(name):
            yield from sorted(folder.glob(name))
        elif os.path.lexists(folder / name):
            yield folder / name


def _check_inputs(
    inputs: Sequence[Path], folders: Collection[Path], wanted: Collection[Path], fix: str
) -> None:
    """One of epifit's own tables may be an input too, and would be replaced or cleared."""
    places = {folder.resolve() for folder in folders}
    for path in filter(Path.is_file, inputs):
        real = path.resolve()
        if (real.parent in places and Record(real.parent).owns(real)) or any(
            other.is_file() and other.samefile(path) for other in wanted
        ):
            raise EpifitError(
                f"{path} is an input, and the results would replace it. Give it another name or "
                f"place, or {fix}."
            )


def _find_blocked(plan: Plan, names: dict[Path, list[str]]) -> list[Path]:
    """Return files that stand where a folder is needed, and a .work folder of another program."""
    files = [folder / name for folder in names for name in (*names[folder], f"{RECORD}/*")]
    needed = {folder for path in (*files, plan.work / "*") for folder in path.parents}
    needed |= {plan.folder(name) / "plots" for name in plan.study.analyses}
    blocked = sorted(path for path in needed if os.path.lexists(path) and not path.is_dir())
    held = {path.name for path in plan.work.glob("*")}
    return blocked + ([plan.work] if held and not held & {RECORD, "lock", "pair.json"} else [])
