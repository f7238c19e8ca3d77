# In: an analysis's counts.
# Out: its tables. Each stage has two rules: one runs a shard of the regions, and one joins the
# shards. For forecasts, joining also makes the ensemble from all regions.


# Done once, or each of the first jobs would compile the kernel for itself. Its users must not
# mark it ancient(): when it reruns, Snakemake then skips them even if their outputs are missing.
rule compile:
    localrule: True
    output:
        touch(KERNEL),
    params:
        code=code("pipeline.jobs.kernel"),
    log:
        f"{LOGS}/compile.log",
    priority: 3
    run:
        call("epifit.pipeline.jobs.kernel:compile_kernel", params, log)


# What recent counts will become.
rule nowcast:
    input:
        counts=COUNTS,
    output:
        temp(directory(part(NOWCAST))),
    params:
        analysis=settings(NOWCAST),
        shards=shards(NOWCAST),
        code=code("forecasting.tasks", "pipeline.steps"),
    log:
        f"{LOGS}/{{analysis}}/nowcast-{{shard}}.log",
    run:
        each_region(
            "epifit.forecasting.tasks:nowcast",
            params,
            log,
            counts=input.counts,
            folder=output[0],
            shard=wildcards.shard,
        )


rule summarise_nowcasts:
    localrule: True
    input:
        parts=parts(NOWCAST),
        counts=COUNTS,
    output:
        tables=tables(*NOWCAST.tables),
        notes=notes("nowcast"),
        details=details("nowcast"),
    params:
        folders=folders,
        stage="nowcast",
        code=made_with(NOWCAST),
    log:
        f"{LOGS}/{{analysis}}/summarise_nowcasts.log",
    run:
        call("epifit.pipeline.steps:join_shards", params, log, parts=input.parts)


# Repaired counts, growth, the trend, Rt, alerts, seasons and case fatality.
rule series:
    input:
        counts=COUNTS,
    output:
        temp(directory(part(SERIES))),
    params:
        analysis=settings(SERIES),
        shards=shards(SERIES),
        code=code("series.series_rows", "pipeline.steps"),
    log:
        f"{LOGS}/{{analysis}}/series-{{shard}}.log",
    priority: 1
    run:
        each_region(
            "epifit.series.series_rows:describe_region",
            params,
            log,
            counts=input.counts,
            folder=output[0],
            shard=wildcards.shard,
        )


rule summarise_series:
    localrule: True
    input:
        parts=parts(SERIES),
        counts=COUNTS,
    output:
        tables=tables(*SERIES.tables),
        notes=notes("series"),
        details=details("series"),
    params:
        folders=folders,
        stage="series",
        code=made_with(SERIES),
    log:
        f"{LOGS}/{{analysis}}/summarise_series.log",
    run:
        call("epifit.pipeline.steps:join_shards", params, log, parts=input.parts)


# The fitted models.
rule fit:
    input:
        counts=COUNTS,
        kernel=KERNEL,
    output:
        rows=temp(directory(part(FIT))),
        weeks_ahead=WEEKS_AHEAD,
    params:
        analysis=settings(FIT),
        seed=plan.study.seed,
        custom_models=custom_models,
        shards=shards(FIT),
        code=code("fitting.fit_rows", "pipeline.steps"),
    log:
        f"{LOGS}/{{analysis}}/fit-{{shard}}.log",
    priority: 2  # the longest jobs go first, so that no core waits for one at the end
    run:
        each_region(
            "epifit.fitting.fit_rows:describe_fits",
            params,
            log,
            counts=input.counts,
            folder=output.rows,
            weeks_ahead=output.weeks_ahead,
            shard=wildcards.shard,
        )


rule summarise_fits:
    localrule: True
    input:
        parts=parts(FIT),
        counts=COUNTS,
    output:
        tables=tables(*FIT.tables),
        notes=notes("fit"),
        details=details("fit"),
    params:
        folders=folders,
        stage="fit",
        code=made_with(FIT),
    log:
        f"{LOGS}/{{analysis}}/summarise_fits.log",
    run:
        call("epifit.pipeline.steps:join_shards", params, log, parts=input.parts)


# The coming weeks and the peak.
rule forecast:
    input:
        counts=COUNTS,
        kernel=KERNEL,
        fitted=lambda w: expand(
            WEEKS_AHEAD, analysis=w.analysis, shard=range(plan.shards(FIT, w.analysis))
        ),
    output:
        temp(directory(part(FORECAST))),
    params:
        analysis=settings(FORECAST),
        seed=plan.study.seed,
        custom_models=custom_models,
        shards=shards(FORECAST),
        code=code("forecasting.tasks", "pipeline.steps"),
    log:
        f"{LOGS}/{{analysis}}/forecast-{{shard}}.log",
    run:
        each_region(
            "epifit.forecasting.tasks:forecast",
            params,
            log,
            counts=input.counts,
            fitted=input.fitted,
            folder=output[0],
            shard=wildcards.shard,
        )


rule ensemble:
    input:
        parts=parts(FORECAST),
        counts=COUNTS,
    output:
        tables=tables(*FORECAST.tables),
        notes=notes("forecast"),
        details=details("forecast"),
    params:
        folders=folders,
        analysis=settings(FORECAST),
        seed=plan.study.seed,
        code=made_with(FORECAST),
    log:
        f"{LOGS}/{{analysis}}/ensemble.log",
    run:
        all_regions("epifit.forecasting.tasks:combine_forecasts", params, log, parts=input.parts)


# The same forecasts from past dates, and their scores.
rule backtest:
    input:
        counts=COUNTS,
        kernel=KERNEL,
    output:
        temp(directory(part(BACKTEST))),
    params:
        analysis=settings(BACKTEST),
        seed=plan.study.seed,
        custom_models=custom_models,
        shards=shards(BACKTEST),
        code=code("forecasting.tasks", "pipeline.steps"),
    log:
        f"{LOGS}/{{analysis}}/backtest-{{shard}}.log",
    run:
        each_region(
            "epifit.forecasting.tasks:backtest",
            params,
            log,
            counts=input.counts,
            folder=output[0],
            shard=wildcards.shard,
        )


rule score:
    input:
        parts=parts(BACKTEST),
        counts=COUNTS,
    output:
        tables=tables(*BACKTEST.tables),
        notes=notes("backtest"),
        details=details("backtest"),
    params:
        folders=folders,
        analysis=settings(BACKTEST),
        seed=plan.study.seed,
        code=made_with(BACKTEST),
    log:
        f"{LOGS}/{{analysis}}/score.log",
    run:
        all_regions("epifit.forecasting.tasks:combine_backtests", params, log, parts=input.parts)


rule notes:
    localrule: True
    input:
        lambda w: [notes(stage) for stage in plan.noting(w.analysis)],
    output:
        tables("data_notes"),
    params:
        folders=folders,
        code=code("pipeline.steps"),
    log:
        f"{LOGS}/{{analysis}}/notes.log",
    run:
        call("epifit.pipeline.steps:join_notes", params, log, parts=input)
