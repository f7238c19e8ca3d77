# snakemake                          runs config.yaml on all cores
# snakemake --config study=my.yaml   runs another study in its place
#
# A rule's `run:` names the function that does its work. `call` runs it in a worker that has the
# libraries loaded, and passes the rule's params to it by name. Your own rules need none of that.

import re

from snakemake.utils import min_version

from epifit.files import digest
from epifit.pipeline import stages
from epifit.pipeline.snakefile import all_regions, call, check_ages, each_region, open_study
from epifit.pipeline.stages import BACKTEST, FIT, FORECAST, ISSUE, NOWCAST, PLOT, READ, REPORT
from epifit.pipeline.stages import SERIES, SUBMISSION
from epifit.stamps import stamp_code

min_version("9.27")

plan = open_study(workflow, config)

OUT = f"{plan.results}/{{analysis}}"
WORK = f"{plan.work}/analyses/{{analysis}}"
LOGS = f"{plan.results}/logs"


wildcard_constraints:
    analysis="|".join(map(re.escape, plan.analyses)) or "(?!)",
    scenario="|".join(map(re.escape, plan.scenarios)) or "(?!)",
    shard=r"\d+",


rule all:
    input:
        f"{plan.results}/index.html",
        # Named here, because Snakemake does not remake what only lies on the way to a target.
        receipts=[plan.receipt(name) for name in plan.analyses],
        results=lambda _: list_results(),


# `epifit run` checks the data's age itself. A rule without an output runs every time.
if not config.get("locked") and any(a.max_age_days is not None for a in plan.study.analyses.values()):

    rule fresh:
        default_target: True
        localrule: True
        input:
            rules.all.input,
        run:
            check_ages(plan)


include: "workflow/rules/common.smk"
include: "workflow/rules/sources.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/scenarios.smk"
include: "workflow/rules/report.smk"
