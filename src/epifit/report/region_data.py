"""Every region's headline and charts, as the JSON that the page draws from."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from markupsafe import Markup

from epifit.observations.periods import Period
from epifit.observations.signals import LEVEL_UNITS
from epifit.report.wording import label_axis
from epifit.tables import read_table

Charts = Mapping[str, Mapping[str, str]]  # JSON, by region and chart


def read_charts(paths: Sequence[Path]) -> Charts:
    charts: dict[str, dict[str, str]] = defaultdict(dict)
    for path in paths:
        for region, chart, data in read_table(path).itertuples(index=False):
            charts[region][chart] = data
    return charts


def embed_regions(
    rows: Sequence[Any],
    answers: Sequence[Any],
    stems: Mapping[str, str],
    charts: Charts,
    noun: str,
    pictured: set[str],
) -> Markup:
    texts: dict[str, int] = {}  # many regions share a sentence, which is then kept once
    regions = []
    for row, (verdict, findings) in zip(rows, answers, strict=True):
        step = Period(row.step_days)
        facts = {
            "name": row.region,
            "verdict": verdict,
            "findings": [
                [texts.setdefault(text, len(texts)) for text in pair] for pair in findings
            ],
            "step": row.step_days,
            "factor": 1 if row.counts == "active" or row.unit in LEVEL_UNITS else row.step_days,
            "unit": "People ill" if row.counts == "active" else _label(row, noun, step),
            "blockUnit": "People ill" if row.counts == "active" else _label(row, noun, step.block),
            "block": step.block.noun,
        }
        # Where the page has a picture of all the fits, it draws no chart of the best.
        own = charts[row.region].keys() - {"remarks", "beds", "fit" * (row.region in pictured)}
        drawn = "".join(f',"{chart}Data":{charts[row.region][chart]}' for chart in sorted(own))
        regions.append(f'"r-{stems[row.region]}":{json.dumps(facts)[:-1]}{drawn}}}')
    head = json.dumps({"texts": [*texts]})[:-1]
    text = f'{head},"regions":{{{",".join(regions)}}}}}'
    return Markup(text.replace("<", "\\u003c"))  # nothing in it can then end the script element


def _label(row: Any, noun: str, period: Period) -> str:
    return label_axis(noun, row.unit, row.rate_per, period.noun)
