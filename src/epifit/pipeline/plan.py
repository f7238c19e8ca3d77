"""A study's plan: where its files lie, what each job is told, and how many shards it takes."""

import math
import os
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from epifit.files import digest
from epifit.ownership import RECORD
from epifit.pipeline import stages
from epifit.pipeline.folders import Folders
from epifit.pipeline.stages import Stage
from epifit.settings.scenario import CustomModel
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

    def list_science(self) -> list[str]:
        """Return the slow imports that several of this study's stages will make."""
        analyses = self.study.analyses.values()
        wanted = {
            "epifit.series.series_rows": bool(analyses),
            "epifit.fitting.fit_rows": any(
                analysis.models or analysis.forecasts for analysis in analyses
            ),
            "epifit.fitting.optimiser": any(
                set(analysis.models) - {"seir-waves"} for analysis in analyses
            ),
        }
        return [*filter(wanted.get, wanted)]

    def list_modules(self) -> list[str]:
        """The same for all its jobs."""
        modules = ["epifit.pipeline.steps", *self.list_science(), "epifit.pipeline.jobs.pages"]
        if any(analysis.plots for analysis in self.study.analyses.values()):
            modules.append("epifit.pipeline.jobs.plot")
        return modules

    def locate(self, name: str) -> Folders:
        work, alone = self.work / "analyses" / name, name in self.folders
        return Folders(name, self.folder(name), work, self.receipt(name), self.parquet, alone)

    def settings(self, stage: Stage, name: str) -> dict[str, Any]:
        """Return the keys that a stage reads. Only the reader needs an address's password."""
        settings = self.study.analyses[name].dump(stage.keys)
        for key in settings.keys() & {"file", "mirror"} if stage is not stages.READ else ():
            settings[key] = settings[key] and hide_secrets(settings[key])
        return settings

    def custom_models(self, names: Collection[str | None]) -> dict[str, CustomModel]:
        return {name: table for name, table in self.study.custom_models.items() if name in names}

    def describe_scenario(self, name: str) -> dict[str, Any]:
        """Return the arguments of a scenario's job, as plain values."""
        scenario, study = self.study.scenarios[name], self.study
        fit, contacts = scenario.from_fit, self.contacts.get(name)
        models = [fit.model, *study.analyses[fit.analysis].models] if fit else [scenario.model]
        return {
            "out": str(self.folder(f"scenarios/{name}")),
            "settings": scenario.dump(),
            "seed": study.seed,
            "custom_models": {n: table.dump() for n, table in self.custom_models(models).items()},
            "fitted": fit
            and (self.locate(fit.analysis).dump(), self.settings(stages.SCENARIO, fit.analysis)),
            "contacts_from": contacts and (study.data_dir, study.mirror, contacts.checksums()),
        }
