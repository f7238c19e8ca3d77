"""`epifit replay`: forecast a hub's season again as the data stood, beside its teams."""

from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from epifit import api
from epifit.arrays import LEVELS
from epifit.commands.terminal import say, show_table
from epifit.errors import EpifitError
from epifit.forecasting.learned.model import load_model
from epifit.forecasting.rivals import KEYS, compare_models, score_fans
from epifit.settings.analysis import Backtest
from epifit.sources.fetch import describe_source, fetch_counts
from epifit.sources.frame import to_tidy
from epifit.sources.publishers import SOURCES

_REGULAR = 0.7  # the share of the forecasts that a model must have sent in
_LAST_STATE = 56  # by FIPS code; territories come after


def replay(source: str, folder: Path, first: str, last: str, refresh: bool) -> None:
    hubs = [name for name, spec in SOURCES.items() if spec.hub_target]
    if source not in hubs:
        raise EpifitError(f"{source!r} is no forecast hub. Choose one of {', '.join(hubs)}.")
    window = Backtest.parse({"from": first, "to": last}, lambda _: "--from and --to")
    theirs = _read_models(folder, str(SOURCES[source].hub_target), window.saturdays())
    counts = fetch_counts(describe_source(source, {"versions": True}), Path("data"), refresh, say)
    codes = {
        r.name: r.code
        for r in counts.regions
        if r.code and r.code.isdecimal() and int(r.code) <= _LAST_STATE
    }
    counts = counts.choose([*codes])
    say(f"Replaying {len(codes)} states from {window.first} to {window.last}.")
    fans = api.backtest(
        to_tidy(counts, source), window.first, window.last, table="backtest", models=[]
    )
    fans = fans[fans.model == "ensemble"].assign(location=fans.region.map(codes))
    places = [codes[region.name] for region in counts.regions]
    truth = (
        pd.DataFrame(counts["cases"], places, pd.to_datetime(counts.dates)).unstack().swaplevel()
    )
    assert isinstance(truth, pd.Series)
    ours = score_fans(fans.pivot(index=KEYS, columns="quantile", values="value"), truth)
    table = compare_models(ours, {name: score_fans(fans, truth) for name, fans in theirs.items()})
    if table.empty:
        raise EpifitError(
            "no forecast of the hub can be scored. Check the dates, or add --refresh."
        )
    regular = table[table.share_sent >= _REGULAR]
    rows = [
        [
            str(row.model),
            f"{row.forecasts:,}",
            f"{row.epifit_over_model:.3f}",
            f"{row.coverage_95:.0%}",
        ]
        for row in regular.itertuples()
    ]
    show_table(["Model", "Forecasts", "epifit's WIS over its", "In its 95% interval"], rows)
    say(
        f"\nepifit's WIS is lower than that of {(regular.epifit_over_model < 1).sum()} of the "
        f"{len(regular)} models that sent in {_REGULAR:.0%} of the forecasts. Its own 95% "
        f"intervals held {ours.held.mean():.0%}."
    )
    if window.first < (trained := load_model()["until"].item()):
        say(f"epifit was trained on data up to {trained}, so these dates flatter it.")


def _read_models(folder: Path, target: str, origins: list[date]) -> dict[str, pd.DataFrame]:
    """A hub dates a forecast a week after its origin, and counts horizons from 0."""
    days, models = {str(origin + timedelta(7)) for origin in origins}, {}
    for model in sorted(folder.glob("model-output/*/")):
        parts = []
        for path in (path for path in sorted(model.iterdir()) if path.name[:10] in days):
            try:
                parts.append(_read_round(path, target))
            except (ValueError, KeyError, OSError) as error:
                say(f"Left out, {path.name}: it is not in the hub's format ({error!r:.80}).")
        if parts:
            models[model.name] = pd.concat(parts).groupby(level=KEYS).last()
    if not models:
        raise EpifitError(
            f"{folder}/model-output holds no forecast for these dates. Give a copy of the hub's "
            "repository, as `git clone --depth 1` makes it."
        )
    return models


def _read_round(path: Path, target: str) -> pd.DataFrame:
    rows = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, dtype=str)
    rows = rows[(rows["target"] == target) & (rows["output_type"] == "quantile")]
    rows = rows.assign(
        location=rows["location"].astype(str).str.zfill(2),
        origin_date=pd.to_datetime(rows["reference_date"]) - pd.Timedelta(days=7),
        horizon=rows["horizon"].astype(float).astype(int) + 1,
        level=rows["output_type_id"].astype(float).round(3),
        value=rows["value"].astype(float),
    )
    fans = rows.pivot(index=KEYS, columns="level", values="value")
    return fans.reindex(columns=LEVELS.round(3)).dropna()
