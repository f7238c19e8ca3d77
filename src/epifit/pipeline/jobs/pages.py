"""Write an analysis's report, the scenarios' page and the index."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from epifit.files import read_json, replacing, write_json
from epifit.ownership import Record, publishing
from epifit.pipeline.folders import Folders
from epifit.pipeline.jobs.provenance import describe_provenance
from epifit.pipeline.stages import list_tables
from epifit.pipeline.store import join_tables, write_tables
from epifit.report.credit import find_credit
from epifit.report.estimates import as_rows, tabulate_estimates
from epifit.report.index_page import write_index
from epifit.report.pages import write_report
from epifit.report.results import Results
from epifit.report.scenario_page import write_scenarios
from epifit.settings.analysis import Analysis
from epifit.settings.scenario import CustomModel
from epifit.sources.freshness import check_dates


def write_analysis(
    folders: Folders,
    analysis: Analysis,
    plots: Sequence[Path],
    seed: int,
    custom_models: dict[str, CustomModel],
    what_ifs: Sequence[Path] = (),
    cores: int = 1,
) -> None:
    """Publish the plots from their folders, and write the report and its provenance."""
    out, work, receipt = folders.out, folders.work, read_json(folders.receipt)
    drawn, credit = list(plots), find_credit(analysis, receipt)
    if analysis.backtest:
        from epifit.report.score_plots import draw_scores

        drawn.append(work / "scores")
        shutil.rmtree(drawn[-1], ignore_errors=True)
        draw_scores(out, analysis, credit, drawn[-1])
    pictures = {path.name: path for folder in drawn for path in folder.iterdir()}
    names = [name for name in pictures if name.endswith(f".{analysis.plot_format}")]
    (out / "plots").mkdir(exist_ok=True)
    for name in names:
        Record(out).copy(pictures[name], out / "plots" / name)
    Record(out).clear(names, within="plots")
    tables = [folders.table(table).name for table in list_tables(analysis)]
    Record(out).clear(
        [*tables, "report.html", "provenance.json", *(["estimates.csv"] if folders.alone else [])]
    )
    results = Results(out)
    estimates = [("estimates", as_rows(tabulate_estimates(results, folders.name)))]
    write_tables({"estimates": work / "estimates.csv"}, estimates, replacing)
    if folders.alone:
        Record(out).copy(work / "estimates.csv", out / "estimates.csv")
    provenance = describe_provenance(folders.name, analysis, seed, custom_models, receipt)
    write_json(out / "provenance.json", provenance, publishing)
    dates = read_json(work / "issued.json") | read_json(work / "submission.json")
    headline = write_report(
        out,
        results,
        folders.name,
        analysis,
        credit,
        receipt["inputs"],
        pictures,
        [*folders.charts.values()],
        dates["text"],
        what_ifs,
        [*check_dates(analysis, dates | receipt).remarks, *dates["damaged"]],
        dict(zip(list_tables(analysis), tables, strict=True)),
        folders.alone,
        cores,
    )
    kept = {key: (dates | receipt)[key] for key in ("newest", "closes", "simulated", "damaged")}
    write_json(work / "headline.json", headline | kept)


def summarise_scenarios(folder: Path, scenarios: list[str]) -> None:
    parts = [folder / name / "summary.csv" for name in scenarios]
    join_tables(folder / "summary.csv", "scenarios", parts, publishing)
    write_scenarios(folder, scenarios)


def index_results(out: Path, analyses: list[str], scenarios: list[str]) -> None:
    """List every report in the folder: studies may share one."""
    names = dict.fromkeys([*analyses, *sorted(p.parent.name for p in out.glob("*/report.html"))])
    headlines = {name: read_json(out / ".work/analyses" / name / "headline.json") for name in names}
    headlines = {name: found for name, found in headlines.items() if found}
    parts = (out / ".work/analyses" / name / "estimates.csv" for name in headlines)
    join_tables(out / "estimates.csv", "estimates", filter(Path.exists, parts), publishing)
    write_index(out, headlines, scenarios)
