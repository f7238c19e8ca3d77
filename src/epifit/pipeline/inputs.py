"""Get and check a study's inputs, and keep the receipts that tell the workflow of new bytes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epifit.errors import EpifitError
from epifit.files import list_folder, read_json, write_json
from epifit.models.custom import fittable
from epifit.models.library import describe_unused
from epifit.observations.regions import (
    ONE_POPULATION,
    Region,
    find_one_region,
    find_parts,
    find_regions,
)
from epifit.pipeline.loading import Locate, blaming, load_study
from epifit.pipeline.plan import Plan
from epifit.scenarios.variants import choose_model, plan_runs
from epifit.settings.scenario import Scenario
from epifit.sources.cache import cached_regions, keep_version, load_counts, load_latest
from epifit.sources.dataset import Dataset
from epifit.sources.download.rounds import read_rounds
from epifit.sources.download.update import needs_download, update_dataset

if TYPE_CHECKING:
    from epifit.sources.download.transfer import Progress, Transfers


@dataclass
class Readiness:
    skipped: set[str] = field(default_factory=set)
    problems: list[str] = field(default_factory=list)
    errors: list[EpifitError] = field(default_factory=list)  # of the sources that are skipped


def connector(plan: Plan, progress: "Progress | None" = None) -> Callable[[], "Transfers"]:
    """Importing requests is slow, so it waits for the first transfer."""

    @cache
    def connect() -> "Transfers":
        from epifit.sources.download.transfer import Transfers

        return Transfers(plan.study.download, progress)

    return connect


def prepare_inputs(
    plan: Plan, refresh: bool, say: Callable[[str], None], progress: "Progress | None" = None
) -> Readiness:
    """A source that cannot be read sets aside its own analyses and no others."""
    readiness, connect = Readiness(), connector(plan, progress)
    datasets = {dataset.key: dataset for dataset in plan.datasets.values()}
    receipts = {dataset.key: plan.receipt(name) for name, dataset in plan.datasets.items()}
    # Sources share files, so one's refresh would hide the change from the next.
    before = {key: d.checksums() for key, d in datasets.items()} if refresh else {}
    for key, dataset in datasets.items():
        try:
            outcome = update_dataset(dataset, connect, refresh)
            if key in before and before[key] != dataset.checksums():
                outcome.news = [news for news in outcome.news if news != "no change"]
            for news in [*outcome.news, *_read(dataset, bool(outcome.news), receipts[key])]:
                say(f"{dataset.label}: {news}")
            readiness.problems += [f"{dataset.label}: {reason}." for reason in outcome.stale]
        except EpifitError as error:
            names = [name for name, other in plan.datasets.items() if other.key == key]
            readiness.skipped.update(names)
            readiness.errors.append(error)
            old = any((plan.folder(name) / "report.html").exists() for name in names)
            kept = " Their earlier results are kept, and are old." if old else ""
            readiness.problems.append(f"{error}\nNot run: {', '.join(names)}.{kept}")
    known = fittable(plan.study.custom_models)
    for name, analysis in plan.study.analyses.items():
        if unused := describe_unused(analysis, [known[model] for model in analysis.models]):
            say(f"{name}: a setting under `parameters` has no effect: {unused}.")
    for name, dataset in plan.contacts.items():
        try:
            # Scenarios may share a place, which is then asked for once.
            first = next(n for n, other in plan.contacts.items() if other == dataset)
            outcome = update_dataset(dataset, connect, refresh and name == first)
            for news in outcome.news:
                say(f"{dataset.label}: {news}")
            readiness.problems += [f"{dataset.label}: {reason}." for reason in outcome.stale]
            _check_ages(plan.study.scenarios[name], dataset)
        except EpifitError as error:
            readiness.skipped.add(f"scenarios/{name}")
            readiness.problems.append(f"scenarios.{name}: {error}\nNot run: {name}.")
    return readiness


def _check_ages(scenario: Scenario, dataset: Dataset) -> None:
    from epifit.sources.contacts import read_contacts

    assert scenario.groups
    contacts = read_contacts(scenario.groups, {role: f.path for role, f in dataset.files.items()})
    plan_runs(scenario, choose_model(scenario, {}, contacts), contacts)


def _read(dataset: Dataset, told: bool, receipt: Path) -> Iterator[str]:
    """Speak only of files or kept versions that the last run did not see."""
    if _is_current(dataset, receipt) and not (told and dataset.source == "csv"):
        return
    from epifit.observations.panel import describe_change

    old = None if cached_regions(dataset) else load_latest(dataset)
    new = load_counts(dataset)
    if new.detected:
        yield "detected " + "; ".join(new.detected)
    yield from new.cautions
    if old and not told:
        yield describe_change(old, new)


def _is_current(dataset: Dataset, receipt: Path) -> bool:
    record = read_json(receipt)
    sums = {entry["role"]: entry["sha256"] for entry in record.get("inputs", [])}
    return sums == dataset.checksums() and record.get("kept") == dataset.kept


def check_regions(plan: Plan, locate: Locate) -> None:
    """Check the names of regions against the sources that can be read now."""
    for name in plan.analyses:
        analysis = plan.study.analyses[name]
        if (regions := _try_regions(plan.datasets[name])) is None:
            continue
        regions = [*regions, *map(Region, find_parts(regions, analysis.regions))]
        with blaming(locate(("analyses", name, "regions"))):
            chosen = [regions[row] for row in find_regions(regions, analysis.regions)]
        with blaming(locate(("analyses", name, "backlogs"))):
            find_regions(
                regions, [n for backlog in analysis.backlogs or [] for n in backlog.regions]
            )
        with blaming(locate(("analyses", name, "population"))):
            if analysis.population and len(chosen) > 1:
                raise EpifitError(ONE_POPULATION.format(len(chosen)))
        for label, scenario in plan.study.scenarios.items():
            if scenario.from_fit and scenario.from_fit.analysis == name:
                with blaming(locate(("scenarios", label, "from_fit"))):
                    find_one_region(chosen, scenario.from_fit.region)


def _try_regions(dataset: Dataset) -> list[Region] | None:
    try:
        return cached_regions(dataset) or list(keep_version(dataset).regions)
    except EpifitError:
        return None  # its own job will say why


def expire_receipts(plan: Plan) -> None:
    """Remove each receipt that no longer describes its files, so that its rule runs again."""
    for name in plan.analyses:
        dataset, path = plan.datasets[name], plan.receipt(name)
        if needs_download(dataset) or not _is_current(dataset, path):
            path.unlink(missing_ok=True)
        scored = plan.headline(name).with_name("issued.json")
        if read_json(scored).get("kept") != list_folder(plan.issued(name)):
            scored.unlink(missing_ok=True)
        # The plots are no rule's output: Snakemake would delete the whole of their folder.
        if not (plan.folder(name) / "plots").is_dir():
            plan.headline(name).unlink(missing_ok=True)


def write_receipt(plan: Plan, name: str) -> None:
    dataset = plan.datasets[name]
    outcome = update_dataset(dataset, connector(plan))
    for news in outcome.news + outcome.stale:
        print(f"{dataset.label}: {news}")
    noun = keep_version(dataset).noun
    write_json(plan.receipt(name), describe_inputs(dataset) | {"noun": noun})


def describe_inputs(dataset: Dataset) -> dict[str, Any]:
    now, sums = datetime.now(UTC).isoformat(timespec="seconds"), dataset.checksums()
    inputs = [
        {
            "role": role,
            "address": file.receipt().get("address", str(file.path)),
            "sha256": sums[role],
            "retrieved": file.receipt().get("retrieved", now),
        }
        for role, file in dataset.present.items()
    ]
    return {
        "label": dataset.label,
        "simulated": dataset.simulated,
        "inputs": inputs,
        "kept": dataset.kept,
        "rounds": read_rounds(dataset.tasks.path) if dataset.tasks else {},
    }


def download(study: Path, receipt: Path) -> None:
    """Reads the study itself: as a parameter, a changed timeout would rerun everything."""
    plan = Plan(load_study(study)[0])
    write_receipt(plan, next(n for n in plan.analyses if plan.receipt(n) == receipt))
