# In: an analysis's tables.
# Out: its plots, report.html and provenance.json, and the index of all reports.


rule plot:
    input:
        tables([*SERIES_TABLES, *FIT_TABLES, "data_notes", "forecast"]),
        COUNTS,
    output:
        directory(part("plot")),
    params:
        step="plot",
        job=job("plot"),
    log:
        f"{LOGS}/{{analysis}}/plot-{{shard}}.log",
    script:
        JOB


rule report:
    input:
        parts("plot"),
        lambda w: all_tables(w.analysis),
    output:
        f"{OUT}/report.html",
        f"{OUT}/provenance.json",
        f"{WORK}/headline.json",
        directory(f"{OUT}/plots"),
    params:
        step="report",
        job=job("report"),
    log:
        f"{LOGS}/{{analysis}}/report.log",
    script:
        JOB


rule index:
    localrule: True
    input:
        expand([f"{OUT}/report.html", f"{WORK}/headline.json"], analysis=plan.analyses),
        rules.scenarios.output if plan.scenarios else [],
    output:
        f"{plan.results}/index.html",
    params:
        step="index",
        job=lambda _: plan.page_job("index"),
    log:
        f"{LOGS}/index.log",
    script:
        JOB
