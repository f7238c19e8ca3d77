"""Run one scenario."""

from pathlib import Path
from tempfile import TemporaryDirectory

from epifit.files import write_json
from epifit.models.custom import fittable
from epifit.models.flows import Model
from epifit.ownership import RECORD, Record, publishing
from epifit.pipeline.job import Job
from epifit.pipeline.jobs.provenance import FORMAT, job_credit
from epifit.pipeline.stages import SCENARIO_TABLES
from epifit.pipeline.steps import open_task, read_custom_models
from epifit.pipeline.store import write_tables
from epifit.report.scenario_plots import draw_scenario
from epifit.scenarios.from_fit import continue_region
from epifit.scenarios.simulate import simulate
from epifit.scenarios.variants import choose_model
from epifit.settings.scenario import Scenario
from epifit.sources.fetch import fetch_contacts
from epifit.sources.publishers import mixing
from epifit.task import Task


def scenario(job: Job) -> None:
    settings, out, name = Scenario.parse(job.scenario), Path(job.out), job.name
    if settings.from_fit:
        task = open_task(job)
        models = _list_models(settings.from_fit.model, task)
        outputs = continue_region(name, settings, models, task.known, task.analysis, job.seed)
        note = f"A simulated what-if from a fit. {job_credit(job).line}"
    else:
        contacts = fetch_contacts(settings.groups, Path(job.data_dir), job.mirror)
        model = choose_model(settings, read_custom_models(job), contacts)
        outputs = simulate(name, settings, model, job.seed, contacts)
        note = f"Simulated with the model {settings.model}."
        note += f" {mixing.CREDIT}." * bool(settings.groups and settings.groups.place)
    write_tables(
        {table: out / file for table, file in SCENARIO_TABLES.items()}, outputs, publishing
    )
    with TemporaryDirectory(suffix=".plots", dir=out / RECORD) as scratch:
        draw_scenario(out, name, settings, note, Path(scratch, "plot"))
        for path in (plots := list(Path(scratch).iterdir())):
            Record(out).copy(path, out / path.name)
    record = {"format": FORMAT, "configuration": job.scenario, "contacts": job.checksums}
    write_json(out / "provenance.json", record, publishing)
    Record(out).clear(
        {*SCENARIO_TABLES.values(), *(path.name for path in plots), "provenance.json"}
    )


def _list_models(name: str | None, task: Task) -> list[Model]:
    """By default it is seir-waves, which cannot fit people ill or months."""
    known = fittable(task.custom_models)
    if name is None and task.counts.kind != "active" and not task.counts.step.is_coarse:
        return [known["seir-waves"]]
    if name not in (None, "best"):
        return [known[name]]
    own = [known[model] for model in task.analysis.models if model in known]
    return [model for model in own if model.susceptible] or [known["sir"], known["seir"]]
