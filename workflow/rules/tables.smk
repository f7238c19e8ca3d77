# In: an analysis's counts.
# Out: its tables. Each stage has two rules: one runs a shard of the regions, and one joins the
# shards. For forecasts, joining also pools the regions into the ensemble.


# Done once, or each of the first jobs would compile the kernel for itself. Its users must not
# mark it ancient(): when it reruns, Snakemake then skips them even if their outputs are missing.
rule compile:
    localrule: True
    output:
        touch(KERNEL),
    params:
        job=lambda _: str(Job("compile", stages.COMPILE.stamp)),
    log:
        f"{LOGS}/compile.log",
    priority: 2
    run:
        run_job(params, wildcards, log)


# What recent counts will become.
rule nowcast:
    input:
        counts=COUNTS,
    output:
        temp(directory(part("nowcast"))),
    params:
        job=job(stages.NOWCAST),
    log:
        f"{LOGS}/{{analysis}}/nowcast-{{shard}}.log",
    run:
        run_job(params, wildcards, log)


rule summarise_nowcasts:
    localrule: True
    input:
        shards=parts(stages.NOWCAST),
        counts=COUNTS,
    output:
        tables=tables("nowcast", "delays"),
        notes=notes("nowcast"),
        charts=charts("nowcast"),
    params:
        job=job(stages.NOWCAST),
    log:
        f"{LOGS}/{{analysis}}/summarise_nowcasts.log",
    run:
        run_job(params, wildcards, log)


# Repaired counts, growth, the trend, Rt, alerts, seasons and case fatality.
rule series:
    input:
        counts=COUNTS,
    output:
        temp(directory(part("series"))),
    params:
        job=job(stages.SERIES),
    log:
        f"{LOGS}/{{analysis}}/series-{{shard}}.log",
    run:
        run_job(params, wildcards, log)


rule summarise_series:
    localrule: True
    input:
        shards=parts(stages.SERIES),
        counts=COUNTS,
    output:
        tables=tables(
            "regions", "series", "growth", "growth_summary", "weekdays", "rt", "alerts",
            "seasons"
        ),
        notes=notes("series"),
        charts=charts("series"),
    params:
        job=job(stages.SERIES),
    log:
        f"{LOGS}/{{analysis}}/summarise_series.log",
    run:
        run_job(params, wildcards, log)


# The fitted models.
rule fit:
    input:
        counts=COUNTS,
        kernel=KERNEL,
    output:
        temp(directory(part("fit"))),
    params:
        job=job(stages.FIT),
    log:
        f"{LOGS}/{{analysis}}/fit-{{shard}}.log",
    run:
        run_job(params, wildcards, log)


rule summarise_fits:
    localrule: True
    input:
        shards=parts(stages.FIT),
        counts=COUNTS,
    output:
        tables=tables(
            "summary", "parameters", "fitted", "compartments", "waves", "wave_fits",
            "sensitivity", "effects", "effect_curves"
        ),
        notes=notes("fit"),
        charts=charts("fit"),
    params:
        job=job(stages.FIT),
    log:
        f"{LOGS}/{{analysis}}/summarise_fits.log",
    run:
        run_job(params, wildcards, log)


# The coming weeks and the peak.
rule forecast:
    input:
        counts=COUNTS,
        kernel=KERNEL,
    output:
        temp(directory(part("forecast"))),
    params:
        job=job(stages.FORECAST),
    log:
        f"{LOGS}/{{analysis}}/forecast-{{shard}}.log",
    run:
        run_job(params, wildcards, log)


rule ensemble:
    input:
        shards=parts(stages.FORECAST),
        counts=COUNTS,
    output:
        tables=tables(
            "forecast", "outlook", "hubverse", "peak_forecast", "wave_forecast",
            "level_forecast", "paths"
        ),
        notes=notes("forecast"),
        charts=charts("forecast"),
    params:
        job=job(stages.FORECAST),
    log:
        f"{LOGS}/{{analysis}}/ensemble.log",
    run:
        run_job(params, wildcards, log)


# The same forecasts from past dates, and their scores.
rule backtest:
    input:
        counts=COUNTS,
        kernel=KERNEL,
    output:
        temp(directory(part("backtest"))),
    params:
        job=job(stages.BACKTEST),
    log:
        f"{LOGS}/{{analysis}}/backtest-{{shard}}.log",
    run:
        run_job(params, wildcards, log)


rule score:
    input:
        shards=parts(stages.BACKTEST),
        counts=COUNTS,
    output:
        tables=tables(
            "backtest", "scores", "scores_by_origin", "nowcast_backtest", "peak_backtest",
            "peak_scores", "wave_backtest", "wave_scores"
        ),
        notes=notes("backtest"),
        charts=charts("backtest"),
    params:
        job=job(stages.BACKTEST),
    log:
        f"{LOGS}/{{analysis}}/score.log",
    run:
        run_job(params, wildcards, log)


rule notes:
    localrule: True
    input:
        lambda w: [notes(stage) for stage in plan.noting(w.analysis)],
    output:
        tables("data_notes"),
    params:
        job=job(stages.NOTES),
    log:
        f"{LOGS}/{{analysis}}/notes.log",
    run:
        run_job(params, wildcards, log)
