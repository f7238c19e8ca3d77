"""Which stage writes which tables. The Snakefile reads this, so it imports nothing."""

SERIES_TABLES = ("regions", "series", "growth", "growth_summary", "weekdays", "rt")
FIT_TABLES = ("summary", "parameters", "fitted", "compartments", "waves", "sensitivity")
FORECAST_TABLES = {
    "forecast": ("forecast", "outlook", "hubverse"),
    "backtest": ("backtest", "scores", "scores_by_origin"),
}
