"""The jobs that compute. Each imports only what it needs, since imports cost more than fits."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from epifit.errors import EpifitError
from epifit.files import replacing
from epifit.pipeline.plan import Job
from epifit.pipeline.store import join_tables, shard_rows, write_tables
from epifit.settings.analysis import Analysis
from epifit.sources.cache import load_counts, restore_counts, store_counts
from epifit.sources.counts import Counts
from epifit.sources.dataset import locate_dataset
from epifit.table_names import FIT_TABLES, FORECAST_TABLES, SERIES_TABLES
from epifit.tables import Output

if TYPE_CHECKING:
    from epifit.models.table import Model


def read(job: Job) -> None:
    analysis, work = Analysis.parse(job["analysis"]), Path(job["work"])
    counts = load_counts(locate_dataset(analysis, Path(job["data_dir"]), job["mirror"]))
    store_counts(work / "counts", counts.choose(analysis.regions, analysis.population))
    notes = [
        ("data_notes", {"region": region.name, "kind": "skipped", "detail": region.left_out})
        for region in counts.regions
        if region.left_out and analysis.regions is None
    ]
    write_tables(work / "read", ["data_notes"], notes)


def open_job(job: Job) -> tuple[Analysis, Counts]:
    counts = restore_counts(Path(job["work"], "counts"))
    if counts is None:
        raise EpifitError(f"The files in {job['work']} are damaged. Delete that folder and rerun.")
    return Analysis.parse(job["analysis"]), counts


def find_models(job: Job) -> dict[str, "Model"]:
    from epifit.models.custom import fittable
    from epifit.settings.scenario import CustomModel

    return fittable(
        {name: CustomModel.parse(table) for name, table in job["custom_models"].items()}
    )


def part(job: Job, shard: int) -> Path:
    return Path(job["work"], "parts", f"{job['stage']}-{shard}")


def _each_row(job: Job, counts: Counts, shard: int) -> Iterator[int]:
    rows = shard_rows(len(counts.regions), shard, job["shards"])
    for done, row in enumerate(rows, 1):
        yield row
        logging.getLogger("epifit").info("%d of %d: %r", done, len(rows), counts.regions[row].name)


def series(job: Job, shard: int) -> None:
    from epifit.series.describe import describe_region

    analysis, counts = open_job(job)
    counts = counts.until(analysis.end)
    rows = _each_row(job, counts, shard)
    outputs = (output for row in rows for output in describe_region(counts, row, analysis))
    write_tables(part(job, shard), (*SERIES_TABLES, "data_notes"), outputs)


def fit(job: Job, shard: int) -> None:
    from epifit.fitting.describe import fit_region

    analysis, counts = open_job(job)
    counts, known = counts.until(analysis.end), find_models(job)
    models = [known[name] for name in analysis.models]
    rows = _each_row(job, counts, shard)
    outputs = (o for row in rows for o in fit_region(counts, row, models, analysis, job["seed"])[1])
    write_tables(part(job, shard), (*FIT_TABLES, "data_notes"), outputs)


def summarise(job: Job) -> None:
    """Join the shards' tables. Notes come from three stages, and the last of them joins all."""
    work, out = Path(job["work"]), Path(job["out"])
    parts = [part(job, shard) for shard in range(job["shards"])]
    fitted = job["stage"] == "fit"
    for table in FIT_TABLES if fitted else SERIES_TABLES:
        join_tables(out / f"{table}.csv", table, [folder / f"{table}.csv" for folder in parts])
    notes = [folder / "data_notes.csv" for folder in (work if fitted else work / "read", *parts)]
    join_tables((out if fitted else work) / "data_notes.csv", "data_notes", notes)


def forecast(job: Job, shard: int) -> None:
    from epifit.forecasting.origins import list_origins
    from epifit.forecasting.regional import forecast_region

    analysis, counts = open_job(job)
    known = find_models(job)
    models = [known[name] for name in analysis.models]
    origins = list_origins(counts, analysis, job["stage"] == "backtest")
    results = [
        forecast_region(counts.take([row]), origins, models, analysis, job["seed"])
        for row in (_each_row(job, counts, shard) if len(origins) else ())
    ]
    with replacing(part(job, shard) / "forecasts.npz") as draft, draft.open("wb") as file:
        np.savez(file, snapshots=[r[0] for r in results], quantiles=[r[1] for r in results])


def pool(job: Job) -> None:
    """Join the regions' forecasts into the ensemble, and score a backtest."""
    backtest = job["stage"] == "backtest"
    outputs = _pool_shards(job, backtest) if job["shards"] else []
    write_tables(Path(job["out"]), FORECAST_TABLES[job["stage"]], outputs)


def _pool_shards(job: Job, backtest: bool) -> Iterator[Output]:
    from epifit.forecasting.describe import describe_forecasts
    from epifit.forecasting.origins import list_origins

    def load(key: str) -> Iterator[np.ndarray]:
        for shard in range(job["shards"]):
            with np.load(part(job, shard) / "forecasts.npz") as stored:
                yield from stored[key]

    analysis, counts = open_job(job)
    if len(origins := list_origins(counts, analysis, backtest)):
        snapshots = np.array(list(load("snapshots")))
        yield from describe_forecasts(
            counts, origins, snapshots, load("quantiles"), analysis, backtest
        )


def compile_kernel(_: Job) -> None:
    """Fit a made-up wave, so that the kernel is compiled and cached before the jobs need it."""
    from epifit.fitting.describe import fit_region
    from epifit.models.library import FITTED
    from epifit.sources.regions import Region

    days = np.arange(60)
    cases = np.round(500 * np.exp(-(((days - 30) / 12) ** 2)))[None]
    dates = np.datetime64("2000-01-01") + days
    counts = Counts([Region("simulated", 1e6)], dates, 1, cases, np.round(cases / 50), "new")
    fit_region(counts, 0, [FITTED["seir"], FITTED["seir-waves"]], Analysis(source="csv"), 0)
