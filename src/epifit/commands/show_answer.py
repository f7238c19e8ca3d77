"""Print the report's own answer for each region."""

from typing import Any

from epifit.assumptions import assume, state_assumptions
from epifit.commands.terminal import say, show_table
from epifit.files import read_json
from epifit.pipeline.plan import Plan
from epifit.report.answer.findings import list_findings, state_verdict
from epifit.report.answer.regions import tabulate_regions
from epifit.report.answer.severity import list_alerts
from epifit.report.credit import find_credit
from epifit.report.region_data import read_charts
from epifit.report.region_tables import tabulate_models
from epifit.report.results import Results
from epifit.report.scenario_tables import describe_scenario

_MOST_SHOWN = 60  # regions, where a report holds the others


def show_answer(plan: Plan, name: str, has_report: bool) -> bool:
    """Return whether any region had one."""
    analysis, charts = plan.study.analyses[name], read_charts(plan.locate(name).charts.values())
    results, assumed = Results(plan.folder(name)), assume(analysis)
    credit = find_credit(analysis, read_json(plan.receipt(name)))
    regions: list[Any] = list(tabulate_regions(results, charts).itertuples())
    if alerts := list_alerts(regions, analysis.alert_rate):
        say(f"\n{alerts['text']} {', '.join(region.region for region in alerts['rows'])}")
    shown = regions[:_MOST_SHOWN] if has_report else regions
    for region in shown:
        say("\n" + state_verdict(region, credit.noun, assumed))
        for label, text in list_findings(region, None, credit):
            say(f"{label}: {text}")
        _show_fits(region, results.records("summary", region.region), credit.noun)
    if len(shown) < len(regions):
        say(f"\nThose are the {len(shown)} largest regions. The report has all {len(regions):,}.")
    for note in results["data_notes"].query("kind == 'skipped'").itertuples():
        say(f"Left out, {note.region}: {note.detail}")
    for what_if in plan.scenarios:
        if ((folder := plan.folder(f"scenarios/{what_if}")) / "summary.csv").exists():
            remarks, tables = describe_scenario(folder)
            show_table(*tables[0], "What if. " + " ".join(remarks))
    say("\n" + " ".join(state_assumptions(assumed, bool(analysis.models))))
    if regions and (missing := regions[0].remarks["missing"]):
        say(" ".join(dict.fromkeys(missing.values())))
    return bool(regions)


def _show_fits(region: Any, fits: list[Any], noun: str) -> None:
    table = tabulate_models(region, fits, noun)
    if any(fit.best for fit in fits):
        show_table(table.headers, table.rows, table.notes[0])
    for note in table.notes[1:]:
        say(note)
