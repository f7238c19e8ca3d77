# In: an analysis's counts.
# Out: quantile forecasts from its last day and, with `backtest`, from past Saturdays with scores.
# Shards forecast their regions one by one; the ensemble then pools them all.


rule forecast:
    input:
        COUNTS,
        KERNEL,
    output:
        temp(directory(part("forecast"))),
    params:
        step="forecast",
        job=job("forecast"),
    log:
        f"{LOGS}/{{analysis}}/forecast-{{shard}}.log",
    script:
        JOB


rule ensemble:
    input:
        parts("forecast"),
        COUNTS,
    output:
        tables(FORECAST_TABLES["forecast"]),
    params:
        step="pool",
        job=job("forecast"),
    log:
        f"{LOGS}/{{analysis}}/ensemble.log",
    script:
        JOB


rule backtest:
    input:
        COUNTS,
        KERNEL,
    output:
        temp(directory(part("backtest"))),
    params:
        step="forecast",
        job=job("backtest"),
    log:
        f"{LOGS}/{{analysis}}/backtest-{{shard}}.log",
    script:
        JOB


rule score:
    input:
        parts("backtest"),
        COUNTS,
    output:
        tables(FORECAST_TABLES["backtest"]),
    params:
        step="pool",
        job=job("backtest"),
    log:
        f"{LOGS}/{{analysis}}/score.log",
    script:
        JOB
