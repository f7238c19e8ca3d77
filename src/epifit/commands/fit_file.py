"""`epifit fit`: one file, through the workflow's own jobs."""

import os
import shutil
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import validate_call

from epifit.commands.terminal import complain, say
from epifit.errors import EpifitError
from epifit.files import read_json
from epifit.models.library import FITTED
from epifit.ownership import Record
from epifit.pipeline.claim import claim
from epifit.pipeline.inputs import check_regions, prepare_inputs, write_receipt
from epifit.pipeline.jobs.read import read_counts
from epifit.pipeline.loading import blaming, check_models, check_source, check_source_name
from epifit.pipeline.plan import Plan
from epifit.pipeline.steps import open_task, run_stage, write_stages
from epifit.second_core import Beside, end_forks
from epifit.settings.analysis import Analysis
from epifit.settings.base import Place
from epifit.settings.flags import locate_flag
from epifit.settings.study import Study
from epifit.settings.what_if import read_what_ifs
from epifit.sources.freshness import check_dates

_NAME, _WHAT_IF = "fit", "what-if"


def fit_file(
    keys: dict[str, Any],
    out: Path | None,
    seed: int,
    parquet: bool,
    what_ifs: Sequence[str] = (),
    refresh: bool = False,
) -> int:
    if not out and (needing := keys.keys() & {"backtest", "submission"}):
        raise EpifitError(f"--{min(needing)} writes files. Add --out FOLDER.")
    analysis = check_flags(keys if out else keys | {"plots": 0})
    with _scratch_folder() as scratch:
        study = Study(
            # A publisher's files are large, so they are kept.
            data_dir=scratch if analysis.source == "csv" else "data",
            results_dir=scratch,
            seed=seed,
            table_format="parquet" if parquet else "csv",
            analyses={_NAME: analysis},
            scenarios={_WHAT_IF: read_what_ifs(what_ifs, _NAME)} if what_ifs else {},
        )
        folders = {_NAME: out, f"scenarios/{_WHAT_IF}": out / _WHAT_IF} if out else {}
        plan = Plan(study, folders=folders)
        claim(plan, "choose another folder for --out")
        readiness = prepare_inputs(plan, refresh, say)
        if readiness.problems:
            raise next(iter(readiness.errors), EpifitError(readiness.problems[0]))
        check_regions(plan, _locate)
        problems = run_analysis(plan, _NAME, bool(out))
        if out and not what_ifs:
            Record(out / _WHAT_IF).remove()
        headline = read_json(plan.headline(_NAME))
        if headline.get("changes"):
            say("\nSince the last run: " + "\n".join(headline["changes"]))
        from epifit.commands.show_answer import show_answer

        found = show_answer(plan, _NAME, bool(out))
        dates = check_dates(analysis, headline or _read_dates(plan))
        problems += filter(None, [dates.too_old])
        closing = [headline.get("issued"), *headline.get("damaged", []), headline.get("export")]
        closing += [remark for remark in dates.remarks if remark != dates.too_old]
        if closing := [*filter(None, closing), *([f"Open {out / 'report.html'}"] if out else [])]:
            say("\n" + "\n".join(map(str, closing)))
        for problem in problems if found else ["no region could be analysed."]:
            complain(problem)
        return int(bool(problems) or not found)


def run_analysis(plan: Plan, name: str, pages: bool) -> list[str]:
    """Return why a what-if failed, if one did.

    Imports are most of a small run. So a fork imports the science and makes the tables, while
    this process imports what shows them.
    """
    study, folders = plan.study, plan.locate(name)
    write_receipt(plan, name)
    read_counts(folders, study.analyses[name], Path(study.data_dir), study.mirror)
    with Beside(partial(_estimate, plan, name)) as tables:
        from epifit.pipeline.saving import prepare_page, write_findings, write_page

        if pages:
            prepare_page()
        problems = tables.result()
    write_findings(plan, name)
    if pages:
        finished = [what_if for what_if in plan.scenarios if what_if not in problems]
        write_page(plan, name, finished, fork=True)
    return [f"{what_if}: {problem}" for what_if, problem in problems.items()]


def _estimate(plan: Plan, name: str) -> dict[str, str]:
    """Return why each what-if failed, if it did: that must not cost the analysis its report."""
    from epifit.numerics.compiled import is_cached
    from epifit.pipeline.jobs.kernel import compile_kernel, run_integrator

    analysis, folders, problems = plan.study.analyses[name], plan.locate(name), {}
    if first_run := bool(analysis.models or analysis.forecasts) and not is_cached(run_integrator):
        say("Compiling the numerical code. Only the first run does this.")
    with Beside(compile_kernel, first_run):
        task = open_task(folders.counts, analysis, plan.study.seed)
        for module in plan.list_science():  # once, before the stages part ways
            import_module(module)
        run = partial(run_stage, task=task)
        write_stages(folders, analysis, plan.noting(name), run, fork=not first_run)
        for what_if in plan.scenarios:
            from epifit.pipeline.jobs.scenario import run_scenario

            try:
                validate_call(run_scenario)(**plan.describe_scenario(what_if))
            except EpifitError as error:
                Record(plan.folder(f"scenarios/{what_if}")).remove()
                problems[what_if] = str(error)
    return problems


@contextmanager
def _scratch_folder() -> Iterator[str]:
    """A signal to stop ends the forks and removes the folder.

    The handler does so itself, since compiled code can swallow an exception that it raises.
    """

    def stop(number: int, _: object) -> None:
        end_forks()
        shutil.rmtree(scratch, ignore_errors=True)
        os.write(2, f"Error: stopped by {signal.Signals(number).name}.\n".encode())
        os._exit(128 + number)

    with TemporaryDirectory(prefix="epifit-") as scratch, ExitStack() as stack:
        for number in (signal.SIGTERM, signal.SIGHUP):
            if threading.current_thread() is threading.main_thread() and not signal.getsignal(
                number
            ):
                stack.callback(signal.signal, number, signal.signal(number, stop))
        yield scratch


def _read_dates(plan: Plan) -> dict[str, Any]:
    return read_json(plan.receipt(_NAME)) | read_json(plan.headline(_NAME).with_name("issued.json"))


def _locate(place: Place) -> str:
    return "--what-if needs one --region" if place[0] == "scenarios" else locate_flag(place[2:])


def check_flags(keys: dict[str, Any]) -> Analysis:
    analysis = Analysis.parse(keys, locate_flag)
    with blaming("--source"):
        check_source_name(analysis.source)
    check_source(analysis)
    check_models(analysis, FITTED, locate_flag)
    return analysis
