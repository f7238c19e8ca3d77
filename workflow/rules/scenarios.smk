# In: a scenario's settings and, if it continues a fit, that analysis's counts.
# Out: each scenario's trajectory, summary and plot, and one table and page of them all.

SCENARIO = f"{plan.results}/scenarios/{{scenario}}"


def fitted_counts(w):
    fit = plan.study.scenarios[w.scenario].from_fit
    return expand(COUNTS, analysis=[fit.analysis] if fit else [])


rule scenario:
    input:
        fitted_counts,
        KERNEL,
    output:
        f"{SCENARIO}/summary.csv",
        f"{SCENARIO}/trajectory.csv",
        f"{SCENARIO}/groups.csv",
        f"{SCENARIO}/plot.png",
        f"{SCENARIO}/provenance.json",
    params:
        out=SCENARIO,
        settings=lambda w: plan.study.scenarios[w.scenario].dump(),
        seed=plan.study.seed,
        custom_models=lambda w: plan.describe_scenario(w.scenario)["custom_models"],
        fitted=lambda w: plan.describe_scenario(w.scenario)["fitted"],
        contacts_from=lambda w: plan.describe_scenario(w.scenario)["contacts_from"],
        code=code("pipeline.jobs.scenario"),
    log:
        f"{LOGS}/scenarios/{{scenario}}.log",
    run:
        call("epifit.pipeline.jobs.scenario:run_scenario", params, log)


rule scenarios:
    localrule: True
    input:
        expand(rules.scenario.output, scenario=plan.scenarios),
    output:
        f"{plan.results}/scenarios/summary.csv",
        f"{plan.results}/scenarios/report.html",
    params:
        folder=lambda _: f"{plan.results}/scenarios",
        scenarios=plan.scenarios,
        code=code("pipeline.jobs.pages"),
    log:
        f"{LOGS}/scenarios.log",
    run:
        call("epifit.pipeline.jobs.pages:summarise_scenarios", params, log)
