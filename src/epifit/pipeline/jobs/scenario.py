"""Run one scenario."""

from pathlib import Path
from tempfile import TemporaryDirectory

from epifit.files import read_json, write_json
from epifit.models.custom import fittable
from epifit.models.flows import Model
from epifit.ownership import RECORD, Record, publishing
from epifit.pipeline.folders import Folders
from epifit.pipeline.jobs.provenance import FORMAT
from epifit.pipeline.stages import SCENARIO_TABLES
from epifit.pipeline.steps import open_task
from epifit.pipeline.store import write_tables
from epifit.report.credit import find_credit
from epifit.report.scenario_plots import draw_scenario
from epifit.scenarios.from_fit import continue_region
from epifit.scenarios.simulate import simulate
from epifit.scenarios.variants import choose_model
from epifit.settings.analysis import Analysis
from epifit.settings.scenario import CustomModel, Scenario
from epifit.sources.fetch import fetch_contacts
from epifit.sources.publishers import mixing
from epifit.task import Task


def run_scenario(
    out: Path,
    settings: Scenario,
    seed: int,
    custom_models: dict[str, CustomModel],
    fitted: tuple[Folders, Analysis] | None,
    contacts_from: tuple[Path, str | None, dict[str, str | None]] | None,
) -> None:
    """It continues the analysis that was `fitted`, or takes contacts from a folder or a mirror."""
    name, (data_dir, mirror, checksums) = out.name, contacts_from or (Path(), None, {})
    if settings.from_fit and fitted:
        task = open_task(fitted[0].counts, fitted[1], seed, custom_models)
        models = _list_models(settings.from_fit.model, task)
        outputs = continue_region(name, settings, models, task.known, task.analysis, seed)
        credit = find_credit(task.analysis, read_json(fitted[0].receipt))
        note = f"A simulated what-if from a fit. {credit.line}"
    else:
        contacts = fetch_contacts(settings.groups, data_dir, mirror)
        model = choose_model(settings, custom_models, contacts)
        outputs = simulate(name, settings, model, seed, contacts)
        note = f"Simulated with the model {settings.model}."
        if settings.groups and settings.groups.place:
            note += f" {mixing.CREDIT}."
    write_tables(
        {table: out / file for table, file in SCENARIO_TABLES.items()}, outputs, publishing
    )
    with TemporaryDirectory(suffix=".plots", dir=out / RECORD) as scratch:
        draw_scenario(out, name, settings, note, Path(scratch, "plot"))
        for path in (plots := list(Path(scratch).iterdir())):
            Record(out).copy(path, out / path.name)
    record = {"format": FORMAT, "configuration": settings.dump(), "contacts": checksums}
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
    named = [known[model] for model in task.analysis.models if model in known]
    return [model for model in named if model.susceptible] or [known["sir"], known["seir"]]
