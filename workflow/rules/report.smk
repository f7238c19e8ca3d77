# In: an analysis's tables.
# Out: its plots, report.html, provenance.json and a hub's file, and the index of all reports.


# What is new since the last run on other data.
rule changes:
    localrule: True
    input:
        nowcast=rules.summarise_nowcasts.output,
        series=rules.summarise_series.output,
        fits=rules.summarise_fits.output,
        forecast=rules.ensemble.output,
    output:
        tables("changes"),
    params:
        job=job(stages.CHANGES),
    log:
        f"{LOGS}/{{analysis}}/changes.log",
    run:
        run_job(params, wildcards, log)


# Keeps the forecast in data/forecasts/, and scores the earlier ones.
rule issue:
    localrule: True
    input:
        forecast=tables("forecast", "wave_forecast", "peak_forecast"),
        counts=COUNTS,
    output:
        scores=tables("issued_scores"),
        record=f"{WORK}/issued.json",
    params:
        job=job(stages.ISSUE),
    log:
        f"{LOGS}/{{analysis}}/issue.log",
    run:
        run_job(params, wildcards, log)


rule submission:
    localrule: True
    input:
        tables("regions", "hubverse", "peak_forecast", "paths"),
    output:
        f"{WORK}/submission.json",
    params:
        job=job(stages.SUBMISSION),
    log:
        f"{LOGS}/{{analysis}}/submission.log",
    run:
        run_job(params, wildcards, log)


rule plot:
    input:
        nowcast=rules.summarise_nowcasts.output.tables,
        series=rules.summarise_series.output.tables,
        fits=rules.summarise_fits.output.tables,
        forecast=rules.ensemble.output.tables,
        notes=rules.notes.output,
        issued=rules.issue.output.scores,
        counts=COUNTS,
    output:
        directory(part("plot")),
    params:
        job=job(stages.PLOT),
    log:
        f"{LOGS}/{{analysis}}/plot-{{shard}}.log",
    run:
        run_job(params, wildcards, log)


rule report:
    input:
        plots=parts(stages.PLOT),
        submission=rules.submission.output,
        issued=rules.issue.output.record,
        charts=[charts(stage) for stage in ("nowcast", "series", "fit", "forecast")],
        tables=lambda w: all_tables(w.analysis),
    output:
        f"{OUT}/report.html",
        f"{OUT}/provenance.json",
        f"{WORK}/headline.json",
        f"{WORK}/estimates.csv",
    params:
        job=job(stages.REPORT),
    log:
        f"{LOGS}/{{analysis}}/report.log",
    run:
        run_job(params, wildcards, log)


rule index:
    localrule: True
    input:
        expand(rules.report.output, analysis=plan.analyses),
        rules.scenarios.output if plan.scenarios else [],
    output:
        f"{plan.results}/index.html",
        f"{plan.results}/estimates.csv",
    params:
        job=lambda _: str(plan.page_job(stages.INDEX)),
    log:
        f"{LOGS}/index.log",
    run:
        run_job(params, wildcards, log)
