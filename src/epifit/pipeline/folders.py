"""Where the files of one analysis lie."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epifit.pipeline.stages import LIVE_STAGES, file_name


@dataclass(frozen=True)
class Folders:
    name: str
    out: Path  # its results
    work: Path  # what passes between its jobs
    receipt: Path  # the record of the files that it reads
    parquet: bool = False
    alone: bool = False  # `out` is the top folder of the results, and has no index

    def dump(self) -> dict[str, Any]:
        """Return it as plain values, which Snakemake can compare with those of the last run."""
        return {
            key: str(value) if isinstance(value, Path) else value
            for key, value in vars(self).items()
        }

    @property
    def counts(self) -> Path:
        return self.work / "counts.npz"

    @property
    def charts(self) -> dict[str, Path]:
        """The series of the report's charts, by the stage whose tables hold them."""
        return {stage.name: self.work / "charts" / f"{stage.name}.csv" for stage in LIVE_STAGES}

    def table(self, name: str, stage: str = "") -> Path:
        """Every stage adds to the notes and the details, so each has its own file of those."""
        if stage and name in ("data_notes", "details"):
            return self.work / name / f"{stage}.csv"
        return self.out / file_name(name, self.parquet)
