"""What a rerun on fresh data adds: what changed, and how earlier forecasts did."""
