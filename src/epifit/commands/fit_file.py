"""`epifit fit`: one file, through the workflow's own jobs."""

import multiprocessing
import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from epifit.assumptions import assume, state_assumptions
from epifit.commands.terminal import complain, say, show_table
from epifit.errors import EpifitError
from epifit.files import read_json
from epifit.models.library import FITTED
from epifit.ownership import Record
from epifit.pipeline.claim import claim
from epifit.pipeline.inputs import check_regions, prepare_inputs, write_receipt
from epifit.pipeline.jobs.read import read_counts
from epifit.pipeline.loading import blaming, check_models, check_source, check_source_name
from epifit.pipeline.plan import Plan
from epifit.pipeline.saving import write_page, write_tables_of, write_what_ifs
from epifit.pipeline.steps import open_task, run_stage
from epifit.pipeline.workers import Worker
from epifit.report.answer.findings import list_findings, state_verdict
from epifit.report.answer.regions import tabulate_regions
from epifit.report.answer.severity import list_alerts
from epifit.report.credit import find_credit
from epifit.report.region_data import read_charts
from epifit.report.region_tables import tabulate_models
from epifit.report.results import Results
from epifit.report.scenario_tables import describe_scenario
from epifit.settings.analysis import Analysis
from epifit.settings.base import Place
from epifit.settings.flags import locate_flag
from epifit.settings.study import Study
from epifit.settings.what_if import read_what_ifs
from epifit.sources.cache import cached_regions
from epifit.sources.freshness import check_dates

_NAME, _WHAT_IF = "fit", "what-if"
_MOST_FORECAST = 5  # regions, where nothing is written; more would keep the terminal waiting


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
        regions = analysis.regions or cached_regions(plan.datasets[_NAME]) or ()
        if not out and "forecast_weeks" not in keys and len(regions) > _MOST_FORECAST:
            study.analyses[_NAME] = analysis.model_copy(update={"forecast_weeks": 0})
        problems = run_analysis(plan, _NAME, bool(out))
        if out and not what_ifs:
            Record(out / _WHAT_IF).remove()
        headline = read_json(plan.headline(_NAME))
        if headline.get("changes"):
            say("\nSince the last run: " + "\n".join(headline["changes"]))
        found = _show(plan)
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
    """Return why a what-if failed, if one did."""
    study, folders = plan.study, plan.locate(name)
    with _helping(pages) as helper:
        from epifit.numerics.compiled import on_first_compile

        def share_compiling() -> None:
            say("Compiling the numerical code. Only the first run does this.")
            if helper:
                helper.start("epifit.pipeline.jobs.kernel:compile_kernel", {})

        write_receipt(plan, name)
        read_counts(folders, study.analyses[name], Path(study.data_dir), study.mirror)
        task = open_task(folders.counts, study.analyses[name], study.seed)
        with on_first_compile(share_compiling):
            write_tables_of(plan, name, lambda stage: run_stage(stage, task))
            problems = write_what_ifs(plan)
        if pages:
            write_page(plan, name, [own for own in plan.scenarios if own not in problems], helper)
    return [f"{own}: {problem}" for own, problem in problems.items()]


@contextmanager
def _helping(draws: bool) -> Iterator[Worker | None]:
    """Give a worker, where there is a second core. It shares the compiling and the drawing."""
    helper = None
    if sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1:
        with suppress(OSError):
            helper = Worker("fork")
    if helper and draws:
        helper.start("epifit.pipeline.jobs.plot:warm_up", {})
    try:
        yield helper
    finally:
        if helper:
            helper.process.kill()
            helper.process.join()


@contextmanager
def _scratch_folder() -> Iterator[str]:
    """A signal to stop ends the helper and removes the folder.

    The handler does so itself, since compiled code can swallow an exception that it raises.
    """

    def stop(number: int, _: object) -> None:
        for child in multiprocessing.active_children():
            child.kill()
            child.join()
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


def _show(plan: Plan) -> bool:
    """Print the report's own answer for each region. Return whether there was any."""
    analysis, charts = plan.study.analyses[_NAME], read_charts([plan.locate(_NAME).charts])
    results, assumed = Results(plan.folder(_NAME)), assume(analysis)
    credit = find_credit(analysis, read_json(plan.receipt(_NAME)))
    regions: list[Any] = list(tabulate_regions(results, charts).itertuples())
    if alerts := list_alerts(regions, analysis.alert_rate):
        say(f"\n{alerts['text']} {', '.join(region.region for region in alerts['rows'])}")
    for region in regions:
        say("\n" + state_verdict(region, credit.noun, assumed))
        for label, text in list_findings(region, None, credit):
            say(f"{label}: {text}")
        _show_fits(results.records("summary", region.region), credit.noun)
    for note in results["data_notes"].query("kind == 'skipped'").itertuples():
        say(f"Left out, {note.region}: {note.detail}")
    if (
        what_if := plan.folder(f"scenarios/{_WHAT_IF}") / "summary.csv"
    ).exists() and plan.scenarios:
        remarks, tables = describe_scenario(what_if.parent)
        show_table(*tables[0], "What if. " + " ".join(remarks))
    say("\n" + " ".join(state_assumptions(assumed, bool(analysis.models))))
    if regions and (missing := regions[0].remarks["missing"]):
        say(" ".join(dict.fromkeys(missing.values())))
    return bool(regions)


def _show_fits(fits: list[Any], noun: str) -> None:
    table = tabulate_models(fits, noun)
    if any(fit.best for fit in fits):
        show_table(table.headers, table.rows, table.notes[0])
    for note in table.notes[1:]:
        say(note)
