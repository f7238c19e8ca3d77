# In: an analysis's counts.
# Out: the repaired and smoothed series, growth ratios, the weekday pattern and Rt.


rule series:
    input:
        COUNTS,
    output:
        temp(directory(part("series"))),
    params:
        step="series",
        job=job("series"),
    log:
        f"{LOGS}/{{analysis}}/series-{{shard}}.log",
    script:
        JOB


rule summarise_series:
    localrule: True
    input:
        parts("series"),
        rules.read.output,
    output:
        tables(SERIES_TABLES),
        f"{WORK}/data_notes.csv",
    params:
        step="summarise",
        job=job("series"),
    log:
        f"{LOGS}/{{analysis}}/summarise_series.log",
    script:
        JOB
