# In: a scenario's settings and, if it continues a fit, that analysis's counts.
# Out: each scenario's trajectory, summary and plot, and one table and page of them all.

SCENARIO = f"{plan.results}/scenarios/{{scenario}}"


def fitted_counts(w):
    fit = plan.study.scenarios[w.scenario].from_fit
    return expand(f"{WORK}/counts.npz", analysis=[fit.analysis] if fit else [])


rule scenario:
    input:
        fitted_counts,
        KERNEL,
    output:
        f"{SCENARIO}/summary.csv",
        f"{SCENARIO}/trajectory.csv",
        f"{SCENARIO}/plot.png",
        f"{SCENARIO}/provenance.json",
    params:
        step="scenario",
        job=lambda w: plan.scenario_job(w.scenario),
    log:
        f"{LOGS}/scenarios/{{scenario}}.log",
    script:
        JOB


rule scenarios:
    localrule: True
    input:
        expand(rules.scenario.output, scenario=plan.scenarios),
    output:
        f"{plan.results}/scenarios/summary.csv",
        f"{plan.results}/scenarios/report.html",
    params:
        step="scenarios",
        job=lambda _: plan.page_job("scenarios"),
    log:
        f"{LOGS}/scenarios.log",
    script:
        JOB
