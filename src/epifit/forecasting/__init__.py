"""Weekly quantile forecasts, backtests and scores."""
