"""Every region's answer, tables and charts, as the JSON that the page draws from."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup
from pydantic_core import from_json, to_json

from epifit.arrays import Array
from epifit.report.charts import CHARTS, Chart, Subject
from epifit.report.region_tables import list_tables
from epifit.report.results import Results
from epifit.table_reading import read_table
from epifit.tables import write_numbers

Charts = Mapping[str, Mapping[str, str]]  # JSON, by region and series


def read_charts(paths: Iterable[Path]) -> Charts:
    charts: dict[str, dict[str, str]] = defaultdict(dict)
    for path in paths:
        for region, chart, data in read_table(path).itertuples(index=False):
            charts[region][chart] = data
    return charts


def load_series(text: str) -> dict[str, Any]:
    return {
        name: np.array(value, float) if isinstance(value, list) and name != "names" else value
        for name, value in from_json(text).items()
    }


class _Catalogue:
    """Regions share many sentences and dates. Each is kept once, and stands as its number."""

    def __init__(self) -> None:
        self.items: dict[str, int] = {}
        self._add_text = cache(lambda text: self._add_json(to_json(text).decode()))
        self._add_days = cache(lambda days: self.add_numbers(np.frombuffer(days), True))

    def _add_json(self, text: str) -> int:
        return self.items.setdefault(text, len(self.items))

    def add(self, nested: Any) -> Any:
        return [
            self._add_text(part) if isinstance(part, str) else self.add(part) for part in nested
        ]

    def add_numbers(self, values: Array, exact: bool = False) -> int:
        return self._add_json(write_numbers(values, exact))

    def add_chart(self, chart: Chart) -> list[Any]:
        layers = [
            [
                *self.add([layer.label, layer.look, layer.tone]),
                self._add_days(np.asarray(layer.x, float).tobytes()),
                self.add_numbers(layer.y, layer.label.startswith("reported")),
                [[self.add_numbers(edge) for edge in band] for band in layer.bands],
                int(layer.named),
            ]
            for layer in chart.layers
        ]
        words = self.add([chart.title, chart.unit, chart.note])
        return [*words, layers, int(chart.log), chart.rule, chart.edge, chart.levels]

    def embed(self, regions: Mapping[str, Any]) -> Markup:
        listed = json.dumps(regions, separators=(",", ":"))
        text = f'{{"catalogue":[{",".join(self.items)}],"regions":{listed}}}'
        return Markup(text.replace("<", "\\u003c"))  # nothing in it can then end the script element


def embed_answers(
    subjects: Iterable[Subject], answers: Sequence[Any], results: Results, stems: Mapping[str, str]
) -> Markup:
    catalogue, regions = _Catalogue(), {}
    for subject, (verdict, findings) in zip(subjects, answers, strict=True):
        name = subject.region.region
        regions[f"r-{stems[name]}"] = {
            "name": name,
            "verdict": verdict,
            "findings": catalogue.add(findings),
            "tables": catalogue.add(list_tables(subject.region, results, subject.noun)),
        }
    return catalogue.embed(regions)


def embed_charts(
    subjects: Iterable[Subject], charts: Charts, stems: Mapping[str, str], pictured: set[str]
) -> Markup:
    catalogue, regions = _Catalogue(), {}
    for subject in subjects:
        name = subject.region.region
        data = {key: load_series(text) for key, text in charts[name].items() if key != "remarks"}
        # Where the page has a picture of all the fits, it draws no chart of the best.
        kinds = [kind for kind in CHARTS if not (kind == "fit" and name in pictured)]
        regions[f"r-{stems[name]}"] = [
            catalogue.add_chart(chart) for kind in kinds for chart in CHARTS[kind](subject, data)
        ]
    return catalogue.embed(regions)
