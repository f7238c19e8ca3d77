"""The HTML pages. Each is one file that needs no network."""

import base64
import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from epifit.assumptions import assume, state_assumptions
from epifit.files import read_json, slugs
from epifit.fitting.warning_codes import CAVEATS, WARNINGS, codes, doubts
from epifit.ownership import publishing
from epifit.report import wording
from epifit.report.answer.changes import describe_record, list_changes
from epifit.report.answer.findings import list_findings, list_pressing, state_verdict
from epifit.report.answer.outlook import name_peak
from epifit.report.answer.regions import tabulate_regions
from epifit.report.answer.severity import list_alerts
from epifit.report.credit import Credit
from epifit.report.region_data import Charts, embed_regions, read_charts
from epifit.report.results import Results
from epifit.report.scenario_tables import describe_scenario
from epifit.settings.analysis import Analysis
from epifit.sources.dataset import is_url
from epifit.sources.publishers import find_hub

_MOST_EMBEDDED, _MOST_MINIATURES, _MOST_NOTES = 60, 60, 200
_FEWEST_FOR_OVERVIEW, _TERMINAL_ROWS = 4, 5
_PROBLEMS = {"skipped": "Left out", "not_fitted": "Not fitted"}
# The page draws its other charts itself.
_CAPTIONS = {
    "effects": "Before and after each measure",
    "fit": "Fitted models",
    "growth": "Growth ratios",
    "compartments": "Compartments",
}
_NO_REPAIRS = ["no_wave"]


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epifit.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["coded"] = _mark_code
    environment.globals |= {
        "say": wording,
        "known": pd.notna,
        "WARNINGS": WARNINGS,
        "CAVEATS": CAVEATS,
        "codes": codes,
        "doubts": doubts,
        "name_peak": name_peak,
    }
    return environment


def _mark_code(text: str) -> Markup:
    """Set what stands between backticks as code. Everything stays escaped."""
    parts = enumerate(text.split("`"))
    return Markup("").join(Markup("<code>%s</code>") % part if n % 2 else part for n, part in parts)


def _render(path: Path, template: str, **values: Any) -> None:
    with publishing(path) as draft:
        draft.write_text(_templates().get_template(template).render(values), encoding="utf-8")


def _embed(path: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()


def write_report(
    folder: Path,
    name: str,
    analysis: Analysis,
    credit: Credit,
    inputs: Sequence[Mapping[str, Any]],
    pictures: Mapping[str, Path],
    chart_files: Sequence[Path],
    export: str,
    what_ifs: Sequence[Path],
    notices: Sequence[str],
) -> dict[str, Any]:
    """Write report.html, and return the headline for the index and the terminal."""
    results, charts = Results(folder), read_charts(chart_files)
    regions, stems = tabulate_regions(results, charts), slugs(results.by_size())
    rows: list[Any] = list(regions.itertuples())
    drawn = rows[: min(analysis.plots, _MOST_EMBEDDED)]
    details = Results(folder, [row.region for row in drawn])
    scores = results["scores"].query("horizon == 'all'") if analysis.backtest else None
    record = None if scores is None else scores.query("model == 'ensemble' and target == 'cases'")
    notes, assumed = results["data_notes"], assume(analysis)
    notes, alerts = notes[~notes.kind.isin(_NO_REPAIRS)], list_alerts(rows, analysis.alert_rate)
    pictured = {row.region for row in drawn if f"{stems[row.region]}.fit.png" in pictures}
    answers = [
        (
            state_verdict(row, credit.noun, assumed),
            list_findings(row, record, credit),
        )
        for row in rows
    ]
    verdict, findings = (
        answers[0] if rows else ("No region could be analysed. The notes below say why.", [])
    )
    changes = list_changes(results["changes"], rows, credit.noun)
    issued = describe_record(results["issued_scores"], regions)
    _render(
        folder / "report.html",
        "report.html",
        notices=notices,
        changes=changes,
        issued=issued,
        issued_plots=[
            _embed(pictures[own])
            for row in drawn[:2]
            if (own := f"{stems[row.region]}.issued.png") in pictures
        ],
        title=name,
        analysis=analysis,
        assumed=assumed,
        assumptions=state_assumptions(assumed, bool(analysis.models)),
        credit=credit,
        inputs=[
            {**i, "address": i["address"] if is_url(i["address"]) else Path(i["address"]).name}
            for i in inputs
        ],
        export=export,
        region_data=embed_regions(rows, answers, stems, charts, credit.noun, pictured),
        verdict=verdict,
        findings=findings,
        alerts=alerts,
        missing=rows[0].remarks["missing"] if rows else {},
        what_ifs=[_describe_scenario(own) for own in what_ifs],
        wave_scores=list(results["wave_scores"].itertuples()) if analysis.backtest else [],
        regions=rows,
        trends=regions.trend.value_counts().to_dict(),
        miniatures=list(_draw_miniatures(rows, charts)),
        ranking=_rank(regions),
        sections=[
            _describe_region(row, stems[str(row.region)], details, pictures) for row in drawn
        ],
        anchors=stems,
        warnings=results["summary"].warnings.map(codes).explode().value_counts().to_dict(),
        notes=_choose_notes(notes, results.by_size()),
        note_counts=notes.kind.value_counts().to_dict(),
        peak_scores=list(results["peak_scores"].itertuples()) if analysis.backtest else [],
        scores=None if scores is None else list(scores.itertuples()),
        score_plots=[
            _embed(p)
            for n, p in sorted(pictures.items())
            if n.count(".") == 1 and p.suffix == ".png"
        ],
    )

    def quote(topic: str) -> str:
        text = dict(findings).get(topic, "")
        return f"{rows[0].region}: {text}" if text and len(rows) > 1 else text

    return {
        "verdict": verdict,
        "changes": [*changes["urgent"], *changes["lines"]],
        "issued": issued,
        "credit": credit.line,
        "season": quote("Peak"),
        "export": export if analysis.submission or find_hub(analysis.source) else "",
        "disease": assumed.disease.title,
        "states": {row.region: _for_index(row, stems) for row in rows}
        if find_hub(analysis.source)
        else {},
        "alerts": alerts.get("text", "")
        + "".join(f" {row.region}." for row in alerts.get("rows", [])),
        "severity": quote("How bad it is"),
        "cautions": [
            f"{row.region}: {text}"
            for row in rows[:_TERMINAL_ROWS]
            if (text := wording.join(*list_pressing(row)))
        ],
        "regions": len(rows),
        "rows": [_for_terminal(row) for row in rows[:_TERMINAL_ROWS]],
        "problems": [
            f"{_PROBLEMS[str(note.kind)]}, {note.region}: {note.detail}"
            for note in notes[notes.kind.isin(list(_PROBLEMS))].itertuples()
        ],
    }


def _ensemble(results: Results, table: str, region: Any) -> pd.DataFrame:
    return results.of(table, region).query("model == 'ensemble'")


def _draw_miniatures(rows: Sequence[Any], charts: Charts) -> Iterator[dict[str, Any]]:
    """Each curve has its own height, on the calendar that all share."""
    if len(rows) < _FEWEST_FOR_OVERVIEW:
        return
    rows = [row for row in rows[:_MOST_MINIATURES] if "counts" in charts[row.region]]
    curves = [json.loads(charts[row.region]["counts"]) for row in rows]
    first, last = min(c["x"][0] for c in curves), max(c["x"][-1] for c in curves)
    for row, curve in zip(rows, curves, strict=True):
        days, values = np.array([curve["x"], curve["value"]], float)[
            :, :: -(len(curve["x"]) // 240 + 1)
        ]
        if (values > 0).any():
            x = 120 * (days[~np.isnan(values)] - first) / max(last - first, 1)
            y = 40 - 38 * np.maximum(values[~np.isnan(values)], 0) / np.nanmax(values)
            points = [(x[0], 40), *zip(x, y, strict=True), (x[-1], 40)]
            yield {"row": row, "points": " ".join(f"{a:.1f},{b:.1f}" for a, b in points)}


def _rank(regions: pd.DataFrame) -> dict[str, Any]:
    ranked = regions[
        regions.trend.isin(["growing", "shrinking", "no clear trend"]) & regions.rt.notna()
    ]
    # By the interval's lower end, or the smallest regions would lead by chance alone.
    shown = ranked.nlargest(_MOST_MINIATURES, "rt_lower") if len(ranked) else ranked
    rows = list(shown.sort_values("rt", ascending=False).itertuples())
    scale = max([2, *np.minimum(shown.rt_upper, 4), *(1.05 * shown.rt)])
    return {"rows": rows, "of": len(ranked), "scale": scale}


def _describe_region(
    row: Any, stem: str, results: Results, pictures: Mapping[str, Path]
) -> dict[str, Any]:
    found = {caption: pictures.get(f"{stem}.{kind}.png") for kind, caption in _CAPTIONS.items()}
    forecast = _ensemble(results, "forecast", row.region)
    weeks: dict[Any, dict[Any, str]] = {}
    for (end, target), fan in forecast.groupby(["target_end_date", "target"]):
        write = wording.Amounts(row, "").bare if target == "cases" else wording.count
        weeks.setdefault(end, {})[target] = wording.weekly_forecast(
            fan.set_index("quantile").value, write
        )
    varied = results.of("sensitivity", row.region)
    varied = varied[varied.model == row.model].R0
    fitted_waves = results.waves_of(row.region)
    return {
        "row": row,
        "anchor": stem,
        "models": list(results.of("summary", row.region).itertuples()),
        "wave_fits": list(fitted_waves.itertuples()),
        "waves": [] if len(fitted_waves) else list(results.of("waves", row.region).itertuples()),
        "weekdays": list(results.of("weekdays", row.region).dropna().itertuples()),
        "sensitivity": (varied.min(), varied.max()) if len(varied) else None,
        "weeks": weeks,
        "plots": {caption: _embed(path) for caption, path in found.items() if path},
    }


def _choose_notes(notes: pd.DataFrame, by_size: list[str]) -> list[Any]:
    """Regions that were left out come first, and routine lumps last."""
    keys = pd.DataFrame(
        {
            "kind": notes.kind.map({"skipped": 0, "not_fitted": 0, "lump": 2}).fillna(1),
            "size": notes.region.map({name: n for n, name in enumerate(by_size)}),
        }
    )
    return list(notes.loc[keys.sort_values(["kind", "size"]).index[:_MOST_NOTES]].itertuples())


def _for_index(row: Any, stems: Mapping[str, str]) -> dict[str, str]:
    last = wording.count(row.last_reported) if pd.isna(row.last_expected) else wording.expected(row)
    return {
        "trend": row.trend,
        "anchor": stems[row.region],
        "weeks": f"{last} → {wording.count(row.median)}",
        "end": wording.day(row.end),
    }


def _for_terminal(row: Any) -> list[str]:
    fitted = isinstance(row.model, str) and row.warnings != "not_fitted"
    return [
        row.region,
        row.trend,
        wording.between(row.rt, row.rt_lower, row.rt_upper),
        row.model if fitted else wording.NONE,
        wording.between(row.R0, row.R0_lower, row.R0_upper),
        name_peak(row)[1],
        ", ".join(dict.fromkeys(codes(row.cautions) + codes(row.warnings))),
    ]


def _describe_scenario(folder: Path) -> dict[str, Any]:
    remarks, tables = describe_scenario(folder)
    title = read_json(folder / "provenance.json")["configuration"]["title"] or folder.name
    plot = _embed(folder / "plot.png")
    return {"name": folder.name, "title": title, "plot": plot, "remarks": remarks, "tables": tables}


def write_scenarios(folder: Path, names: Sequence[str]) -> None:
    sections = [_describe_scenario(folder / name) for name in names]
    _render(folder / "report.html", "scenarios.html", title="Scenarios", sections=sections)


def write_index(folder: Path, headlines: Mapping[str, Any], scenarios: Sequence[str]) -> None:
    hubs = {name: headline for name, headline in headlines.items() if headline.get("states")}
    _render(
        folder / "index.html",
        "index.html",
        title="Results",
        headlines=headlines,
        hubs=hubs,
        states=sorted(
            {s for h in hubs.values() for s in h["states"]}, key=lambda s: (s != "United States", s)
        ),
        scenarios=scenarios,
    )
