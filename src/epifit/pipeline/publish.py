"""The jobs that draw plots and write pages."""

import platform
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

from epifit.files import read_json, write_json
from epifit.pipeline.plan import Job
from epifit.pipeline.stages import find_models, open_job, part
from epifit.pipeline.store import join_tables, write_tables
from epifit.report.credit import Credit, find_credit
from epifit.settings.analysis import Analysis
from epifit.table_names import FORECAST_TABLES

FORMAT = 1  # of the results folder
_PACKAGES = "epifit snakemake numpy scipy pandas numba lmfit matplotlib requests"


def _credit(job: Job) -> Credit:
    return find_credit(Analysis.parse(job["analysis"]), read_json(Path(job["receipt"])))


def plot(job: Job, shard: int) -> None:
    from epifit.report.region_plots import draw_regions

    analysis, counts = open_job(job)
    folder = part(job, shard)
    folder.mkdir(parents=True, exist_ok=True)
    share = slice(shard, None, job["shards"])
    draw_regions(Path(job["out"]), counts, analysis, _credit(job), share, folder)


def report(job: Job) -> None:
    from epifit.report.pages import write_report

    analysis, out, work = Analysis.parse(job["analysis"]), Path(job["out"]), Path(job["work"])
    drawn = [part(job | {"stage": "plot"}, shard) for shard in range(job["shards"])]
    if analysis.backtest:
        from epifit.report.score_plots import draw_scores

        drawn.append(work / "scores")
        shutil.rmtree(drawn[-1], ignore_errors=True)
        draw_scores(out, analysis, _credit(job), drawn[-1])
    else:
        for table in FORECAST_TABLES["backtest"]:  # they would no longer match the settings
            (out / f"{table}.csv").unlink(missing_ok=True)
    pictures = {path.name: path for folder in drawn for path in folder.iterdir()}
    (out / "plots").mkdir(exist_ok=True)
    for name, path in pictures.items():
        if path.suffix == f".{analysis.plot_format}":
            shutil.copyfile(path, out / "plots" / name)
    receipt = read_json(Path(job["receipt"]))
    write_json(out / "provenance.json", _describe_provenance(job, analysis, receipt))
    headline = write_report(out, job["name"], analysis, _credit(job), receipt["inputs"], pictures)
    write_json(work / "headline.json", headline)


def _describe_provenance(job: Job, analysis: Analysis, receipt: dict[str, Any]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "analysis": job["name"],
        "simulated": receipt["simulated"],
        "inputs": receipt["inputs"],
        "configuration": job["analysis"] | {key: job[key] for key in ("seed", "custom_models")},
        "assumptions": vars(analysis.assumptions),
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES.split()},
    }


def scenario(job: Job) -> None:
    from epifit.report.scenario_plots import draw_scenario
    from epifit.scenarios.from_fit import continue_region
    from epifit.scenarios.plan import choose_model
    from epifit.scenarios.simulate import simulate
    from epifit.settings.scenario import CustomModel, Scenario

    settings, out, name = Scenario.parse(job["scenario"]), Path(job["out"]), job["name"]
    if settings.from_fit:
        analysis, counts = open_job(job)
        model = find_models(job)[settings.from_fit.model]
        outputs = continue_region(name, settings, model, counts, analysis, job["seed"])
        note = f"A simulated what-if from a {model.name} fit. {_credit(job).line}"
    else:
        custom = {key: CustomModel.parse(table) for key, table in job["custom_models"].items()}
        outputs = simulate(name, settings, choose_model(settings, custom), job["seed"])
        note = f"Simulated with the model {settings.model}."
    write_tables(out, ("scenarios", "trajectory"), outputs)
    (out / "scenarios.csv").replace(out / "summary.csv")
    draw_scenario(out, name, settings, note)
    write_json(out / "provenance.json", {"format": FORMAT, "configuration": job["scenario"]})


def scenarios(job: Job) -> None:
    from epifit.report.pages import write_scenarios

    folder = Path(job["out"], "scenarios")
    parts = [folder / name / "summary.csv" for name in job["scenarios"]]
    join_tables(folder / "summary.csv", "scenarios", parts)
    write_scenarios(folder, job["scenarios"])


def index(job: Job) -> None:
    """List every report in the folder: studies may share one."""
    from epifit.report.pages import write_index

    out = Path(job["out"])
    names = dict.fromkeys(
        [*job["analyses"], *sorted(p.parent.name for p in out.glob("*/report.html"))]
    )
    headlines = {name: read_json(out / ".work/analyses" / name / "headline.json") for name in names}
    write_index(out, {name: found for name, found in headlines.items() if found}, job["scenarios"])
