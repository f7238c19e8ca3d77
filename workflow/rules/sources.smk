# In: the publishers' addresses, a mirror, or the user's file.
# Out: copies in data/raw/, a receipt with their checksums, and each analysis's counts.
# The copies are no rule's output: Snakemake would delete them before a download that may fail.


rule download:
    localrule: True
    output:
        f"{plan.work}/sources/{{dataset}}.json",
    params:
        study=config["study"],
    log:
        f"{LOGS}/download.{{dataset}}.log",
    resources:
        downloads=1,
    run:
        call("epifit.pipeline.inputs:download", params, log, receipt=output[0])


rule read:
    localrule: True
    input:
        lambda w: plan.receipt(w.analysis),
    output:
        counts=COUNTS,
        regions=f"{WORK}/counts.json",
        notes=notes("read"),
    params:
        folders=folders,
        analysis=settings(READ),
        data_dir=plan.study.data_dir,
        mirror=plan.study.mirror,
        code=code("pipeline.jobs.read"),
    log:
        f"{LOGS}/{{analysis}}/read.log",
    run:
        call("epifit.pipeline.jobs.read:read_counts", params, log)
