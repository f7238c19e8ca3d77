"""Write an analysis's report, the scenarios' page and the index."""

import shutil
from pathlib import Path

from epifit.files import read_json, replacing, write_json
from epifit.ownership import Record, publishing
from epifit.pipeline.job import Job
from epifit.pipeline.jobs.provenance import describe_provenance, job_credit
from epifit.pipeline.stages import CHART_STAGES, file_name, list_tables
from epifit.pipeline.store import join_tables, write_tables
from epifit.sources.freshness import check_dates


def list_charts(job: Job) -> list[Path]:
    return [job.charts(stage) for stage in CHART_STAGES]


def report(job: Job) -> None:
    from epifit.report.estimates import as_rows, tabulate_estimates
    from epifit.report.pages import write_report
    from epifit.report.results import Results

    analysis, out, work = job.analysis, Path(job.out), Path(job.work)
    drawn = [job.part(shard, "plot") for shard in range(job.shards)]
    if analysis.backtest:
        from epifit.report.score_plots import draw_scores

        drawn.append(work / "scores")
        shutil.rmtree(drawn[-1], ignore_errors=True)
        draw_scores(out, analysis, job_credit(job), drawn[-1])
    pictures = {path.name: path for folder in drawn for path in folder.iterdir()}
    plots = [name for name in pictures if name.endswith(f".{analysis.plot_format}")]
    (out / "plots").mkdir(exist_ok=True)
    for name in plots:
        Record(out).copy(pictures[name], out / "plots" / name)
    Record(out).clear(plots, within="plots")
    tables = [file_name(table, job.parquet) for table in list_tables(analysis)]
    Record(out).clear([*tables, "report.html", "provenance.json", *["estimates.csv"] * job.alone])
    results = Results(out)
    estimates = [("estimates", as_rows(tabulate_estimates(results, job.name)))]
    write_tables({"estimates": work / "estimates.csv"}, estimates, replacing)
    if job.alone:
        Record(out).copy(work / "estimates.csv", out / "estimates.csv")
    receipt = read_json(Path(job.receipt))
    write_json(out / "provenance.json", describe_provenance(job, analysis, receipt), publishing)
    dates = read_json(work / "issued.json") | read_json(work / "submission.json")
    headline = write_report(
        out,
        results,
        job.name,
        analysis,
        job_credit(job),
        receipt["inputs"],
        pictures,
        list_charts(job),
        dates["text"],
        [*map(Path, job.scenarios)],
        [*check_dates(analysis, dates | receipt).remarks, *dates["damaged"]],
        dict(zip(list_tables(analysis), tables, strict=True)),
        job.alone,
    )
    kept = {key: (dates | receipt)[key] for key in ("newest", "closes", "simulated", "damaged")}
    write_json(work / "headline.json", headline | kept)


def scenarios(job: Job) -> None:
    from epifit.report.pages import write_scenarios

    folder = Path(job.out, "scenarios")
    parts = [folder / name / "summary.csv" for name in job.scenarios]
    join_tables(folder / "summary.csv", "scenarios", parts, publishing)
    write_scenarios(folder, job.scenarios)


def index(job: Job) -> None:
    """List every report in the folder: studies may share one."""
    from epifit.report.pages import write_index

    out = Path(job.out)
    names = dict.fromkeys(
        [*job.analyses, *sorted(p.parent.name for p in out.glob("*/report.html"))]
    )
    headlines = {name: read_json(out / ".work/analyses" / name / "headline.json") for name in names}
    headlines = {name: found for name, found in headlines.items() if found}
    parts = (out / ".work/analyses" / name / "estimates.csv" for name in headlines)
    join_tables(out / "estimates.csv", "estimates", filter(Path.exists, parts), publishing)
    write_index(out, headlines, job.scenarios)
