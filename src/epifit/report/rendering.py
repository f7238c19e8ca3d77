"""Fill the HTML templates. Each page is one file that needs no network."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from epifit.fitting.warning_codes import CAVEATS, codes, doubts
from epifit.ownership import publishing
from epifit.report import wording
from epifit.report.answer.outlook import name_peak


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
        "CAVEATS": CAVEATS,
        "codes": codes,
        "doubts": doubts,
        "name_peak": name_peak,
    }
    return environment


def load_templates() -> None:
    for name in _templates().list_templates(["html"]):
        _templates().get_template(name)


def _mark_code(text: str) -> Markup:
    """Set what stands between backticks as code. Everything stays escaped."""
    parts = enumerate(text.split("`"))
    return Markup("").join(Markup("<code>%s</code>") % part if n % 2 else part for n, part in parts)


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


def write_html(path: Path, template: str, **values: Any) -> None:
    with publishing(path) as draft:
        draft.write_text(render(template, **values), encoding="utf-8")


def embed_picture(path: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()
