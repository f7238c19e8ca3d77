# In: an analysis's counts.
# Out: parameters, summaries, fitted curves and waves, and the notes of every stage so far.


# Done once, or each of the first jobs would compile the kernel for itself. Its users must not
# mark it ancient(): when it reruns, Snakemake then skips them even if their outputs are missing.
rule compile:
    localrule: True
    output:
        touch(KERNEL),
    params:
        step="compile_kernel",
        job={"code": stamp("compile")},
    log:
        f"{LOGS}/compile.log",
    priority: 2
    script:
        JOB


rule fit:
    input:
        COUNTS,
        KERNEL,
    output:
        temp(directory(part("fit"))),
    params:
        step="fit",
        job=job("fit"),
    log:
        f"{LOGS}/{{analysis}}/fit-{{shard}}.log",
    script:
        JOB


rule summarise_fits:
    localrule: True
    input:
        parts("fit"),
        f"{WORK}/data_notes.csv",
    output:
        tables([*FIT_TABLES, "data_notes"]),
    params:
        step="summarise",
        job=job("fit"),
    log:
        f"{LOGS}/{{analysis}}/summarise_fits.log",
    script:
        JOB
