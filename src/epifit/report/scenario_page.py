"""The scenarios' page, whose sections an analysis's report shows too."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from epifit.files import read_json
from epifit.report.rendering import embed_picture, write_html
from epifit.report.scenario_tables import describe_scenario
from epifit.table_reading import has_rows

_SCENARIO_FILES = {
    "summary.csv": "a row a variant", "trajectory.csv": "its course by day", "groups.csv": "by age",
}  # fmt: skip


def describe_section(folder: Path) -> dict[str, Any]:
    remarks, tables = describe_scenario(folder)
    files = [(name, line) for name, line in _SCENARIO_FILES.items() if has_rows(folder / name)]
    title = read_json(folder / "provenance.json")["configuration"]["title"] or folder.name
    plot = embed_picture(folder / "plot.png")
    return {
        "name": folder.name,
        "title": title,
        "plot": plot,
        "remarks": remarks,
        "tables": tables,
        "files": files,
    }


def write_scenarios(folder: Path, names: Sequence[str]) -> None:
    sections = [describe_section(folder / name) for name in names]
    write_html(folder / "report.html", "scenarios.html", title="Scenarios", sections=sections)
