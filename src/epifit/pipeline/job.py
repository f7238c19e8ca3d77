"""One job of the workflow: all that it is told, and how it is run."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from epifit.pipeline.stages import STAGES, TableStage, find_function
from epifit.settings.analysis import Analysis


@dataclass(frozen=True)
class Job:
    stage: str
    stamp: str = ""  # of its code
    name: str = ""  # of its analysis or scenario
    work: str = ""
    out: str = ""
    settings: dict[str, Any] = field(default_factory=dict)  # the stage's keys of the analysis
    shards: int = 0
    shard: int | None = None  # None in the job that joins the shards
    seed: int = 0
    parquet: bool = False
    alone: bool = False  # its folder is the top one of the results, and has no index
    custom_models: dict[str, Any] = field(default_factory=dict)
    noting: list[str] = field(default_factory=list)  # the stages whose notes are joined
    receipt: str = ""
    issued: str = ""  # the folder of its kept forecasts
    study: str = ""
    data_dir: str = ""
    mirror: str | None = None
    scenario: dict[str, Any] = field(default_factory=dict)
    checksums: dict[str, str | None] = field(default_factory=dict)  # of its contact matrices
    analyses: list[str] = field(default_factory=list)
    scenarios: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        """As a rule's parameter, which Snakemake compares with that of the last run."""
        return json.dumps({key: getattr(self, key) for key in self.__dataclass_fields__})

    @classmethod
    def parse(cls, text: str) -> Self:
        return cls(**json.loads(text))

    @cached_property
    def analysis(self) -> Analysis:
        return Analysis.parse(self.settings)

    def part(self, shard: int | None, stage: str | None = None) -> Path:
        return Path(self.work, "parts", f"{stage or self.stage}-{shard}")

    def notes(self, stage: str | None = None) -> Path:
        return Path(self.work, "notes", f"{stage or self.stage}.csv")

    def charts(self, stage: str | None = None) -> Path:
        return Path(self.work, "charts", f"{stage or self.stage}.csv")

    def run(self) -> None:
        stage = STAGES[self.stage]
        function = stage.function
        if isinstance(stage, TableStage):
            function = "pipeline.steps:" + ("join_shards" if self.shard is None else "run_shard")
        find_function(function)(self)
