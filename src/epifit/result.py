"""One analysis in a notebook. Each stage runs once, when something first needs it."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from epifit.arrays import random_stream
from epifit.assumptions import assume
from epifit.errors import EpifitError, suggest
from epifit.observations.regions import find_one_region
from epifit.pipeline import stages
from epifit.pipeline.steps import run_stage
from epifit.report.chart_data import gather_charts
from epifit.report.credit import find_credit
from epifit.report.results import Results
from epifit.tables import COLUMNS, Output, to_frame, to_json
from epifit.task import Task

if TYPE_CHECKING:
    from lmfit.minimizer import MinimizerResult
    from matplotlib.figure import Figure

    from epifit.fitting.fit import Fit
    from epifit.report.region_data import Charts

_STAGE_OF = {table: stage for stage in stages.TABLE_STAGES for table in stage.tables}
_NEED_A_FOLDER = ("changes", "issued_scores")
_SHOWN = 3  # regions


class Result:
    """What `epifit.analyse` returns."""

    def __init__(self, task: Task, receipt: Mapping[str, Any]) -> None:
        self._task, self._receipt = task, dict(receipt)
        self._credit = find_credit(task.analysis, self._receipt)
        self._outputs: dict[str, list[Output]] = {}
        self._fits: dict[tuple[int, str], Fit] = {}
        self._results = Results(self._gather)

    def _run(self, stage: stages.TableStage) -> list[Output]:
        if stage.name not in self._outputs:
            rows = run_stage(stage, self._task) if stage.wanted(self._task.analysis) else ()
            self._outputs[stage.name] = list(rows)
        return self._outputs[stage.name]

    def _gather(self, table: str) -> pd.DataFrame:
        needed = [_STAGE_OF[table]] if table in _STAGE_OF else stages.TABLE_STAGES
        outputs = (
            output for stage in needed if table not in _NEED_A_FOLDER for output in self._run(stage)
        )
        return to_frame(table, (rows for name, rows in outputs if name == table), blank_text=True)

    @cached_property
    def _charts(self) -> "Charts":
        charts: dict[str, dict[str, str]] = {
            region.name: {} for region in self._task.counts.regions
        }
        outputs = (output for stage in stages.LIVE_STAGES for output in self._run(stage))
        for _, rows in gather_charts(outputs, self._results, len(charts)):
            charts[rows["region"]][rows["chart"]] = to_json(rows["data"])
        return charts

    def table(self, name: str) -> pd.DataFrame:
        """Return any result table, such as "estimates", "regions" or "forecast"."""
        if name == "estimates":
            from epifit.report.estimates import tabulate_estimates

            return tabulate_estimates(self._results, "fit")
        if name not in (valid := ["estimates", *_STAGE_OF, "data_notes", *_NEED_A_FOLDER]):
            raise EpifitError(f"unknown table {name!r}. {suggest(name, valid)}")
        if name in stages.BACKTEST.tables and not self._task.analysis.backtest:
            raise EpifitError(f"{name} needs a backtest. Give `backtest` to epifit.analyse.")
        return self._results[name].reindex(columns=COLUMNS[name]).copy()

    def _find_row(self, region: str | None) -> int:
        """By default the largest region, which the answer describes."""
        if region is None and not (region := next(iter(self._results.by_size()), None)):
            raise EpifitError("no region could be analysed. The table data_notes says why.")
        return find_one_region(self._task.counts.regions, region)

    def plot(self, kind: str, region: str | None = None) -> "Figure":
        """Return a plot, such as "counts", "rt", "fit" or "forecast"."""
        from epifit.report.region_plots import PLOTS, draw_region

        if kind not in PLOTS:
            raise EpifitError(f"unknown plot {kind!r}. {suggest(kind, PLOTS)}")
        counts = self._task.as_plotted.take([self._find_row(region)])
        figure = draw_region(kind, self._results, counts, self._task.analysis, self._credit)
        if figure is None:
            name = counts.regions[0].name
            raise EpifitError(f"{name} has nothing to show in {kind}. See the table data_notes.")
        return figure

    def lmfit(
        self, region: str | None = None, model: str | None = None, wave: int | None = None
    ) -> "MinimizerResult":
        """Return lmfit's own result: by default of its best model, and of the first wave.

        It has the attribute `minimizer`, which `lmfit.conf_interval` takes beside it.
        """
        from epifit.fitting.compartment_fit import CompartmentFit

        fit = self._fit(row := self._find_row(region), model or self._choose_model(row))
        parts = [part for part in fit.parts if part.wave.has_shape and part.wave.rose] or fit.parts
        if wave is not None and not 1 <= wave <= len(parts):
            raise EpifitError(f"there is no wave {wave}. They run from 1 to {len(parts)}.")
        part = parts[(wave or 1) - 1]
        if not isinstance(part, CompartmentFit) or not (result := part.optimum.result):
            raise EpifitError("lmfit had nothing to fit: the counts are level, or all is fixed.")
        result.minimizer = part.optimum.minimizer
        return result

    def _choose_model(self, row: int) -> str:
        fits = self._results.records("summary", self._task.counts.regions[row].name)
        candidates = [fit for fit in fits if fit.model != "seir-waves" and pd.notna(fit.qbic)]
        if not candidates:
            raise EpifitError("lmfit fitted no model here. Add sir, seir or seir-hill to `models`.")
        return str(min(candidates, key=lambda fit: (not fit.best, fit.qbic)).model)

    def _fit(self, row: int, name: str) -> "Fit":
        from epifit.fitting.fit import Outbreak, fit
        from epifit.series.prepare import prepare

        task = self._task
        models = {model.name: model for model in task.models}
        if name not in models:
            raise EpifitError(
                f"{name!r} is none of this analysis's models. {suggest(name, models)}"
            )
        if models[name].free_r:
            raise EpifitError(
                f"{name} has its own solver, and no result from lmfit. Name another model."
            )
        if (row, name) not in self._fits:
            outbreak = Outbreak(prepare(task.known, row, task.analysis).readings[0], task.analysis)
            rng = random_stream(task.seed, task.counts.regions[row].name, name)
            self._fits[row, name] = fit(models[name], outbreak, rng)
        return self._fits[row, name]

    def methods(self) -> str:
        """Return a paragraph on this analysis's methods, with its references."""
        from epifit.report.methods import describe_methods

        models = list(self._results["parameters"].model.unique())
        return describe_methods(self._task.analysis, self._task.known, self._credit, models)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the tables, the plots and the report, as `epifit fit --out` does."""
        from epifit.pipeline.saving import save_results

        save_results(self._task, self._receipt, self._run, Path(folder))

    @cached_property
    def _answers(self) -> list[tuple[str, list[tuple[str, str]]]]:
        from epifit.report.answer.findings import list_findings, state_verdict
        from epifit.report.answer.regions import tabulate_regions

        assumed, credit = assume(self._task.analysis), self._credit
        return [
            (state_verdict(row, credit.noun, assumed), list_findings(row, None, credit))
            for row in tabulate_regions(self._results, self._charts).head(_SHOWN).itertuples()
        ]

    def __repr__(self) -> str:
        blocks = [
            "\n".join([verdict, *(f"{label}: {text}" for label, text in findings)])
            for verdict, findings in self._answers
        ]
        return "\n\n".join([*blocks, self._remainder]).strip()

    def _repr_html_(self) -> str:
        from epifit.report.rendering import render

        return render("notebook.html", answers=self._answers, remainder=self._remainder)

    @property
    def _remainder(self) -> str:
        if not (regions := len(self._results["regions"])):
            return "No region could be analysed. The table data_notes says why."
        return (
            f'{regions - _SHOWN:,} more regions are in .table("regions").'
            if regions > _SHOWN
            else ""
        )
