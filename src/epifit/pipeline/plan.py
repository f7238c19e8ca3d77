"""The jobs of a study: what each is told, and how many shards it takes.

A job is told only the settings that it uses, with a stamp of its code. Snakemake compares that
with the last run, so a change reruns exactly what depends on it.
"""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from epifit.files import digest
from epifit.ownership import RECORD
from epifit.pipeline import stages
from epifit.pipeline.job import Job
from epifit.pipeline.stages import Stage, TableStage
from epifit.settings.study import Study
from epifit.sources.dataset import Dataset, hide_secrets, locate_contacts, locate_dataset
from epifit.sources.publishers import SOURCES

_SHARD_SECONDS = 25  # of work, so that a cluster's job is worth its imports
_SPLIT_SECONDS = 2  # less than this stays in one shard
_BYTES_A_REGION = 10_000


@dataclass
class Plan:
    study: Study
    skipped: frozenset[str] = (
        frozenset()
    )  # analyses, and scenarios/NAME, whose inputs cannot be read
    folders: dict[str, Path] = field(default_factory=dict)  # results that go elsewhere

    @property
    def results(self) -> Path:
        return Path(self.study.results_dir)

    @property
    def work(self) -> Path:
        return self.results / ".work"

    @property
    def kernel(self) -> Path:
        """The mark that the kernel is compiled."""
        return self.work / "kernel.compiled"

    @cached_property
    def datasets(self) -> dict[str, Dataset]:
        data_dir, mirror = Path(self.study.data_dir), self.study.mirror
        return {n: locate_dataset(a, data_dir, mirror) for n, a in self.study.analyses.items()}

    @cached_property
    def contacts(self) -> dict[str, Dataset]:
        """The matrices of the scenarios that have ages."""
        return {
            name: locate_contacts(scenario.groups, Path(self.study.data_dir), self.study.mirror)
            for name, scenario in self.study.scenarios.items()
            if scenario.groups and scenario.has_ages
        }

    @property
    def analyses(self) -> list[str]:
        return [name for name in self.study.analyses if name not in self.skipped]

    @property
    def scenarios(self) -> list[str]:
        return [
            name
            for name, scenario in self.study.scenarios.items()
            if not (scenario.from_fit and scenario.from_fit.analysis in self.skipped)
            and f"scenarios/{name}" not in self.skipped
        ]

    @property
    def parquet(self) -> bool:
        return self.study.table_format == "parquet"

    def list_strays(self) -> list[Path]:
        """Return the folders of results that the study does not name."""
        named = {*map(self.folder, self.study.analyses)}
        named |= {self.results / "scenarios" / name for name in self.study.scenarios}
        found = [
            *self.results.glob("*/provenance.json"),
            *self.results.glob("scenarios/*/provenance.json"),
        ]
        return sorted({path.parent for path in found} - named)

    def folder(self, name: str) -> Path:
        return self.folders.get(name, self.results / name)

    def list_inputs(self) -> list[Path]:
        datasets = [*self.datasets.values(), *self.contacts.values()]
        return [file.path for dataset in datasets for file in dataset.files.values()]

    def issued(self, name: str) -> Path:
        """The folder of an analysis's forecasts. Studies may share data_dir, and names too."""
        if name in self.folders:
            return self.folders[name] / RECORD / "forecasts"
        results = os.path.relpath(self.results)
        tag = "" if results == "results" else f"+{digest(results)[:8]}"
        return Path(self.study.data_dir, "forecasts", name + tag)

    def headline(self, name: str) -> Path:
        return self.work / "analyses" / name / "headline.json"

    def receipt(self, name: str) -> Path:
        """The record of the files that an analysis reads. It changes only with their bytes."""
        return self.work / "sources" / f"{self.datasets[name].key}.json"

    def shards(self, stage: Stage, name: str) -> int:
        """Depends on nothing that a run changes, such as the cores or a download."""
        analysis, regions = self.study.analyses[name], self._guess_regions(name)
        if stage is stages.PLOT:
            regions = min(regions, analysis.plots)
        if not (seconds := regions * stage.seconds(analysis)):
            return 0
        wanted = 2 * math.ceil(seconds / _SHARD_SECONDS / 2) if seconds > _SPLIT_SECONDS else 1
        return analysis.shards or min(wanted, regions)

    def _guess_regions(self, name: str) -> int:
        analysis = self.study.analyses[name]
        if analysis.regions:
            return len(analysis.regions)
        if analysis.source != "csv":
            return SOURCES[analysis.source].regions
        file = self.datasets[name].files["file"]
        if file.address or not file.path.is_file():
            return 50
        return 1 + file.path.stat().st_size // _BYTES_A_REGION

    def tables(self, name: str) -> list[str]:
        return stages.list_tables(self.study.analyses[name])

    def noting(self, name: str) -> list[str]:
        """Return the stages that add rows to data_notes.csv."""
        analysis = self.study.analyses[name]
        return ["read", *(stage.name for stage in stages.TABLE_STAGES if stage.wanted(analysis))]

    def job(self, stage: Stage, name: str) -> Job:
        analysis = self.study.analyses[name]
        job = Job(
            stage.name,
            stage.stamp,
            name,
            work=str(self.work / "analyses" / name),
            out=str(self.folder(name)),
            settings=_dump(analysis, set(stage.keys)),
            shards=self.shards(stages.PLOT if stage is stages.REPORT else stage, name),
            receipt=str(self.receipt(name)),
            parquet=self.parquet,
            alone=name in self.folders,
        )
        if stage is stages.NOTES:
            return replace(job, noting=self.noting(name))
        if stage is stages.ISSUE:
            return replace(job, issued=str(self.issued(name)))
        if stage is stages.READ:
            return replace(job, data_dir=self.study.data_dir, mirror=self.study.mirror)
        for key in job.settings.keys() & {"file", "mirror"}:
            job.settings[key] = job.settings[key] and hide_secrets(job.settings[key])
        if stage is stages.REPORT or (isinstance(stage, TableStage) and stage.fits):
            return replace(job, seed=self.study.seed, custom_models=self._custom(analysis.models))
        return job

    def jobs(self, name: str) -> Iterator[Job]:
        """Yield every job of an analysis, in an order in which they can run."""
        for stage in stages.ANALYSIS_STAGES:
            if isinstance(stage, TableStage) and not stage.wanted(self.study.analyses[name]):
                continue
            job = self.job(stage, name)
            if "shards" in stage.keys and stage is not stages.REPORT:
                yield from (replace(job, shard=shard) for shard in range(job.shards))
            if stage is not stages.PLOT:
                yield job

    def scenario_job(self, name: str) -> Job:
        scenario, stage = self.study.scenarios[name], stages.SCENARIO
        fit = scenario.from_fit
        job = self.job(stage, fit.analysis) if fit else Job(stage.name, stage.stamp)
        if name in self.contacts:
            sums, study = self.contacts[name].checksums(), self.study
            job = replace(job, checksums=sums, data_dir=study.data_dir, mirror=study.mirror)
        return replace(
            job,
            name=name,
            scenario=_dump(scenario),
            seed=self.study.seed,
            custom_models=self._custom(
                [fit.model if fit else scenario.model, *job.settings.get("models", [])]
            ),
            out=str(self.folder(f"scenarios/{name}")),
        )

    def page_job(self, stage: Stage) -> Job:
        """The job of the index, or of the scenarios' summary."""
        analyses = self.analyses if stage is stages.INDEX else []
        out = str(self.results)
        return Job(stage.name, stage.stamp, out=out, analyses=analyses, scenarios=self.scenarios)

    def _custom(self, names: list[Any]) -> dict[str, Any]:
        return {n: _dump(table) for n, table in self.study.custom_models.items() if n in names}

    def fingerprint(self) -> str:
        """Return a hash of all that decides the results, the inputs' bytes aside."""
        jobs = [job for name in self.analyses for job in self.jobs(name)]
        return digest([*map(str, jobs), *(str(self.scenario_job(n)) for n in self.scenarios)])


def _dump(section: Any, keys: set[str] | None = None) -> dict[str, Any]:
    return dict(section.model_dump(mode="json", by_alias=True, include=keys))
