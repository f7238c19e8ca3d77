# snakemake --cores all                          runs config.yaml
# snakemake --cores all --config study=my.yaml   runs another study in its place

import re

from snakemake.utils import min_version

from epifit.pipeline.plan import stamp
from epifit.pipeline.snakefile import open_study
from epifit.table_names import FIT_TABLES, FORECAST_TABLES, SERIES_TABLES

min_version("9.27")

plan = open_study(workflow, config)

OUT = f"{plan.results}/{{analysis}}"
WORK = f"{plan.work}/analyses/{{analysis}}"
LOGS = f"{plan.results}/logs"
JOB = "../scripts/job.py"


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


include: "workflow/rules/common.smk"
include: "workflow/rules/sources.smk"
include: "workflow/rules/series.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/forecast.smk"
include: "workflow/rules/scenarios.smk"
include: "workflow/rules/report.smk"
