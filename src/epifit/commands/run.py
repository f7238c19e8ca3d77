"""`epifit run`: check the study, get its data, start the workflow and show the answer."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from subprocess import Popen

from epifit.commands.terminal import complain, progress_bars, say, show_table
from epifit.errors import EpifitError
from epifit.files import read_json
from epifit.pipeline.claim import claim
from epifit.pipeline.inputs import check_regions, prepare_inputs
from epifit.pipeline.loading import load_study
from epifit.pipeline.plan import Plan
from epifit.pipeline.runner import BUNDLE, exclusive, is_current, launching, run_workflow
from epifit.sources.freshness import check_dates
from epifit.sources.history.unused import find_unused

_LARGE_BYTES = 1_000_000
_PROBLEMS_SHOWN = 3
_LOOKING = {"-n", "--dry-run", "--dryrun", "--dag", "--rulegraph", "--summary", "--list-rules"}


def run_study(
    config: Path, cores: str, refresh: bool, slurm: bool, verbose: bool, extra: Sequence[str]
) -> int:
    if cores != "all" and not (cores.isdecimal() and int(cores)):
        raise EpifitError(f"--cores takes a number from 1 up, or all, not {cores!r}.")
    if slurm and not find_spec("snakemake_executor_plugin_slurm"):
        raise EpifitError("--slurm needs Snakemake's Slurm plugin. Install epifit's `slurm` extra.")
    study, locate = load_study(config)
    plan = Plan(study)
    options = (
        ["--profile", str(BUNDLE / "workflow/profiles/slurm"), "--local-cores"]
        if slurm
        else ["--cores"]
    )
    options += [str(_count_cores()) if cores == "all" else cores]
    claim(plan, "choose another `results_dir`", [config])
    with exclusive(plan, say) as lock, ExitStack() as stack:
        launch = cache(lambda: stack.enter_context(launching(plan, lock)))
        if extra or not is_current(plan):
            launch()  # its imports then run while the data are read
        with progress_bars() as update:

            def downloading(name: str, done: int, total: int | None) -> None:
                if (total or done) > _LARGE_BYTES:
                    update("Downloading " + name.replace("[", ""), done, total)

            readiness = prepare_inputs(plan, refresh, say, downloading)
        plan = replace(plan, skipped=frozenset(readiness.skipped))
        check_regions(plan, locate)
        status = 0
        if not extra and is_current(plan):
            say("Nothing to be done: the results are up to date.")
        elif plan.analyses or plan.scenarios:
            status = _run(launch(), config, plan, options, extra, verbose)
        if not status and not _LOOKING & set(extra):
            _show_results(plan, readiness.problems)
    for problem in readiness.problems:
        complain(problem)
    return status or int(bool(readiness.problems))


def _count_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run(
    process: "Popen[str]",
    config: Path,
    plan: Plan,
    options: list[str],
    extra: Sequence[str],
    verbose: bool,
) -> int:
    verbose = verbose or bool(_LOOKING & set(extra))
    with progress_bars() as update:
        ending = run_workflow(
            process,
            config,
            plan,
            [*extra, *options]
            if extra[:1] and not extra[0].startswith("-")
            else [*options, *extra],
            on_line=say if verbose else lambda _: None,
            on_step=lambda done, total: None if verbose else update("Running", done, total),
            whole=not extra,
        )
    if ending.status:
        if not ending.errors and not verbose:
            say(ending.log.read_text(encoding="utf-8"))
        for error in ending.errors:
            complain(error)
        complain(f"the run did not finish. Finished steps are kept. Full log: {ending.log}")
    return ending.status


def _show_results(plan: Plan, problems: list[str]) -> None:
    for name in plan.analyses:
        if not (headline := read_json(plan.headline(name))):
            continue
        dates = check_dates(plan.study.analyses[name], headline)
        if dates.too_old:
            problems.append(f"{name}: {dates.too_old}")
        if headline["rows"]:
            more = headline["regions"] - len(headline["rows"])
            title = f"{name} (and {more:,} more region{'s' * (more > 1)})" if more else name
            news = (
                "\nSince the last run: " + "\n".join(headline["changes"])
                if headline["changes"]
                else ""
            )
            show_table(
                ["Region", "Trend", "R now", "Best model", "R0", "Peak", "Warnings"],
                headline["rows"],
                f"{title}: {plan.folder(name) / 'report.html'}\n{headline['verdict']}{news}",
            )
            for caution in filter(
                None,
                [
                    *map(headline.get, ("alerts", "severity", "season")),
                    *headline.get("cautions", []),
                    headline["issued"],
                    *headline["damaged"],
                    headline.get("export"),
                    *(remark for remark in dates.remarks if remark != dates.too_old),
                ],
            ):
                say(caution)
        else:
            problems.append(
                f"{name}: no region could be analysed. Check `start`, `end` and `regions`."
            )
        _show_problems(headline["problems"])
    if strays := plan.list_strays():
        say(f"\nThis study no longer names, and leaves as they are: {', '.join(map(str, strays))}")
    _show_unused(plan)
    if plan.scenarios:
        say(f"\nScenarios: {plan.results / 'scenarios/report.html'}")
    if plan.analyses or plan.scenarios:
        say(f"\nOpen {plan.results / 'index.html'}")


def _show_unused(plan: Plan) -> None:
    data, datasets = Path(plan.study.data_dir), plan.datasets.values()
    unused = []
    for source in dict.fromkeys(dataset.source for dataset in datasets):
        stores = data.glob(f"versions/{source}-{'[0-9a-f]' * 8}*")
        unused += find_unused(
            stores, {dataset.history for dataset in datasets if dataset.source == source}
        )
    if unused:
        say(
            f"\nNo analysis here uses the kept versions in {', '.join(map(str, unused))}. If you "
            "renamed or moved a file, copy its versions into its new folder, of these: "
            + ", ".join(
                dict.fromkeys(f"{dataset.history} ({dataset.label})" for dataset in datasets)
            )
        )
    used = {plan.issued(name) for name in plan.study.analyses}
    ours = [
        path
        for path in data.glob("forecasts/*")
        if plan.issued(path.name.partition("+")[0]) == path
    ]
    if unused := find_unused(ours, used):
        say(
            f"\nNo analysis here uses the kept forecasts in {', '.join(map(str, unused))}. If you "
            "renamed an analysis, copy them into the folder of its new name."
        )


def _show_problems(problems: list[str]) -> None:
    for problem in problems[:_PROBLEMS_SHOWN]:
        say(problem)
    if len(problems) > _PROBLEMS_SHOWN:
        say(f"{len(problems) - _PROBLEMS_SHOWN:,} more are in data_notes.csv")
