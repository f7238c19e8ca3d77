# In: the publishers' addresses, a mirror, or the user's file.
# Out: copies in data/raw/, a receipt with their checksums, and each analysis's counts.
# The copies are no rule's output: Snakemake would delete them before a download that may fail.


rule download:
    localrule: True
    output:
        f"{plan.work}/sources/{{dataset}}.json",
    log:
        f"{LOGS}/download.{{dataset}}.log",
    resources:
        downloads=1,
    script:
        JOB


rule read:
    localrule: True
    input:
        lambda w: plan.receipt(w.analysis),
    output:
        COUNTS,
        f"{WORK}/read/data_notes.csv",
    params:
        step="read",
        job=job("read"),
    log:
        f"{LOGS}/{{analysis}}/read.log",
    script:
        JOB
