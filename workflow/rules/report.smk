# In: an analysis's tables.
# Out: its plots, report.html, provenance.json and a hub's file, and the index of all reports.


JOINS = {
    "nowcast": rules.summarise_nowcasts,
    "series": rules.summarise_series,
    "fit": rules.summarise_fits,
    "forecast": rules.ensemble,
}
CHARTS = expand(f"{WORK}/charts/{{stage}}.csv", stage=JOINS, allow_missing=True)


# The series that the report's charts draw, from the tables of one stage.
rule charts:
    input:
        tables=lambda w: expand(JOINS[w.stage].output, analysis=w.analysis),
        counts=COUNTS,
    output:
        f"{WORK}/charts/{{stage}}.csv",
    params:
        folders=folders,
        code=code("pipeline.jobs.charts"),
    log:
        f"{LOGS}/{{analysis}}/charts-{{stage}}.log",
    run:
        call("epifit.pipeline.jobs.charts:write_charts", params, log, stage=wildcards.stage)


# What is new since the last run on other data.
rule changes:
    localrule: True
    input:
        nowcast=rules.summarise_nowcasts.output,
        series=rules.summarise_series.output,
        fits=rules.summarise_fits.output,
        forecast=rules.ensemble.output,
        charts=CHARTS,
    output:
        tables("changes"),
    params:
        folders=folders,
        code=code("pipeline.jobs.changes"),
    log:
        f"{LOGS}/{{analysis}}/changes.log",
    run:
        call("epifit.pipeline.jobs.changes:write_changes", params, log)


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
        folders=folders,
        analysis=settings(ISSUE),
        kept=lambda w: str(plan.issued(w.analysis)),
        code=code("pipeline.jobs.issue"),
    log:
        f"{LOGS}/{{analysis}}/issue.log",
    run:
        call("epifit.pipeline.jobs.issue:issue_forecast", params, log)


rule submission:
    localrule: True
    input:
        tables("regions", "hubverse", "peak_forecast", "paths"),
    output:
        f"{WORK}/submission.json",
    params:
        folders=folders,
        analysis=settings(SUBMISSION),
        code=code("pipeline.jobs.submission"),
    log:
        f"{LOGS}/{{analysis}}/submission.log",
    run:
        call("epifit.pipeline.jobs.submission:write_submission", params, log)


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
        directory(part(PLOT)),
    params:
        folders=folders,
        analysis=settings(PLOT),
        shards=shards(PLOT),
        code=code("pipeline.jobs.plot"),
    log:
        f"{LOGS}/{{analysis}}/plot-{{shard}}.log",
    priority: -1  # last, so that plots fill the cores which a chain of small jobs leaves idle
    run:
        call(
            "epifit.pipeline.jobs.plot:draw_shard",
            params,
            log,
            folder=output[0],
            shard=wildcards.shard,
        )


rule report:
    input:
        plots=parts(PLOT),
        submission=rules.submission.output,
        issued=rules.issue.output.record,
        charts=CHARTS,
        tables=lambda w: all_tables(w.analysis),
    output:
        f"{OUT}/report.html",
        f"{OUT}/provenance.json",
        f"{WORK}/headline.json",
        f"{WORK}/estimates.csv",
    params:
        folders=folders,
        analysis=settings(REPORT),
        seed=plan.study.seed,
        custom_models=custom_models,
        code=code("pipeline.jobs.pages"),
    log:
        f"{LOGS}/{{analysis}}/report.log",
    threads: lambda w: min(plan.shards(REPORT, w.analysis), 2)  # a second one makes the charts
    run:
        call(
            "epifit.pipeline.jobs.pages:write_analysis",
            params,
            log,
            plots=input.plots,
            cores=threads,
        )


rule index:
    localrule: True
    input:
        expand(rules.report.output, analysis=plan.analyses),
        rules.scenarios.output if plan.scenarios else [],
    output:
        f"{plan.results}/index.html",
        f"{plan.results}/estimates.csv",
    params:
        out=str(plan.results),
        analyses=plan.analyses,
        scenarios=plan.scenarios,
        code=code("pipeline.jobs.pages"),
    log:
        f"{LOGS}/index.log",
    run:
        call("epifit.pipeline.jobs.pages:index_results", params, log)
