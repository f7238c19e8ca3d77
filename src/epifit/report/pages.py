"""An analysis's report, and the headline that is quoted from it."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epifit.assumptions import assume, state_assumptions
from epifit.files import slugs
from epifit.fitting.warning_codes import codes
from epifit.report import wording
from epifit.report.answer.changes import describe_record, list_changes
from epifit.report.answer.findings import list_findings, list_pressing, state_verdict
from epifit.report.answer.outlook import name_peak
from epifit.report.answer.regions import tabulate_regions
from epifit.report.answer.severity import list_alerts
from epifit.report.charts import Subject
from epifit.report.credit import Credit
from epifit.report.glossary import TABLES, WARNINGS
from epifit.report.region_data import Charts, embed_answers, embed_charts, read_charts
from epifit.report.rendering import embed_picture, write_html
from epifit.report.results import Results
from epifit.report.scenario_page import describe_section
from epifit.second_core import Beside
from epifit.settings.analysis import Analysis
from epifit.sources.dataset import is_url
from epifit.sources.publishers import find_hub
from epifit.table_reading import has_rows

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


def _list_files(folder: Path, files: Mapping[str, str]) -> list[tuple[str, str]]:
    """Return the name of each table that has a row, with a line on it."""
    return [
        (files[t], line) for t, line in TABLES.items() if t in files and has_rows(folder / files[t])
    ]


def write_report(
    folder: Path,
    results: Results,
    name: str,
    analysis: Analysis,
    credit: Credit,
    inputs: Sequence[Mapping[str, Any]],
    pictures: Mapping[str, Path],
    chart_files: Sequence[Path],
    export: str,
    what_ifs: Sequence[Path],
    notices: Sequence[str],
    files: Mapping[str, str],
    alone: bool,
    cores: int,
) -> dict[str, Any]:
    """Write report.html, and return the headline for the index and the terminal."""
    charts = read_charts(chart_files)
    regions, stems = tabulate_regions(results, charts), slugs(results.by_size())
    rows: list[Any] = list(regions.itertuples())
    drawn = rows[: min(analysis.plots, _MOST_EMBEDDED)]
    scores = results["scores"].query("horizon == 'all'") if analysis.backtest else None
    record = None if scores is None else scores.query("model == 'ensemble' and target == 'cases'")
    notes, assumed = results["data_notes"], assume(analysis)
    notes, alerts = notes[~notes.kind.isin(_NO_REPAIRS)], list_alerts(rows, analysis.alert_rate)
    pictured = {row.region for row in drawn if f"{stems[row.region]}.fit.png" in pictures}
    subjects = [Subject(row, credit.noun, assumed.smooth_over(row.step_days)) for row in rows]
    with Beside(partial(embed_charts, subjects, charts, stems, pictured), cores > 1) as drawing:
        answers = [
            (state_verdict(row, credit.noun, assumed), list_findings(row, record, credit))
            for row in rows
        ]
        answer_data, chart_data = embed_answers(subjects, answers, results, stems), drawing.result()
    verdict, findings = (
        answers[0] if rows else ("No region could be analysed. The notes below say why.", [])
    )
    changes = list_changes(results["changes"], rows, credit.noun)
    issued = describe_record(results["issued_scores"], regions)
    write_html(
        folder / "report.html",
        "report.html",
        notices=notices,
        changes=changes,
        issued=issued,
        issued_plots=[
            embed_picture(pictures[picture])
            for row in drawn[:2]
            if (picture := f"{stems[row.region]}.issued.png") in pictures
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
        answer_data=answer_data,
        chart_data=chart_data,
        verdict=verdict,
        findings=findings,
        alerts=alerts,
        missing=rows[0].remarks["missing"] if rows else {},
        what_ifs=[describe_section(what_if) for what_if in what_ifs],
        wave_scores=list(results["wave_scores"].itertuples()) if analysis.backtest else [],
        regions=rows,
        trends=Counter(map(wording.trend, rows)).most_common(),
        miniatures=list(_draw_miniatures(rows, charts)),
        ranking=_rank(regions),
        pictures={
            stem: {
                f"{caption}: {row.region}": embed_picture(pictures[picture])
                for kind, caption in _CAPTIONS.items()
                if (picture := f"{stem}.{kind}.png") in pictures
            }
            for row in drawn
            for stem in [stems[row.region]]
        },
        files=_list_files(folder, files),
        alone=alone,
        anchors=stems,
        warnings={
            code: wording.plain(WARNINGS[code], credit.noun)
            for row in rows
            for code in codes(row.cautions) + codes(row.warnings)
        },
        notes=_choose_notes(notes, results.by_size()),
        note_counts=notes.kind.value_counts().to_dict(),
        peak_scores=list(results["peak_scores"].itertuples()) if analysis.backtest else [],
        scores=None if scores is None else list(scores.itertuples()),
        score_plots=[
            embed_picture(p)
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
        "next": _quote_forecast(rows[0], credit.noun) if rows else "",
        "alerted": [row.region for row in rows if row.alert is True],
        "judged": sum(pd.notna(row.alert) for row in rows),
        "no_alerts": rows[0].remarks["missing"].get("alerts", "") if rows else "",
        "severity": quote("How bad it is"),
        "cautions": [
            f"{row.region}: {wording.plain(text, credit.noun)}"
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


def _choose_notes(notes: pd.DataFrame, by_size: list[str]) -> list[Any]:
    """Regions that were left out come first, and routine lumps last."""
    keys = pd.DataFrame(
        {
            "kind": notes.kind.map({"skipped": 0, "not_fitted": 0, "lump": 2}).fillna(1),
            "size": notes.region.map({name: n for n, name in enumerate(by_size)}),
        }
    )
    return list(notes.loc[keys.sort_values(["kind", "size"]).index[:_MOST_NOTES]].itertuples())


def _quote_forecast(row: Any, noun: str) -> str:
    amounts = wording.Amounts(row, noun)
    if pd.isna(row.median) or row.trend == "reporting lapsed":
        return ""
    return f"Next {amounts.block}: about {amounts.between(row.median, row.lower, row.upper)}."


def _for_index(row: Any, stems: Mapping[str, str]) -> dict[str, Any]:
    last = wording.count(row.last_reported) if pd.isna(row.last_expected) else wording.expected(row)
    return {
        "trend": wording.trend(row),
        "alert": row.alert is True,
        "anchor": stems[row.region],
        "weeks": f"{last} → {wording.between(row.median, row.lower, row.upper, wording.count)}",
        "end": wording.day(row.end),
    }


def _for_terminal(row: Any) -> list[str]:
    fitted = isinstance(row.model, str) and row.warnings != "not_fitted"
    return [
        row.region,
        wording.trend(row),
        wording.between(row.rt, row.rt_lower, row.rt_upper),
        row.model if fitted else wording.NONE,
        wording.between(row.R0, row.R0_lower, row.R0_upper),
        name_peak(row)[1],
        ", ".join(dict.fromkeys(codes(row.cautions) + codes(row.warnings))),
    ]
