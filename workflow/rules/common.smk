# Names of the files that rules pass on, and of the jobs that the plan describes.

COUNTS = multiext(f"{WORK}/counts", ".npz", ".json")
KERNEL = str(plan.kernel)


def tables(*names):
    return [f"{OUT}/{stages.file_name(name, plan.parquet)}" for name in names]


def notes(stage):
    return f"{WORK}/notes/{stage}.csv"


def charts(stage):
    return f"{WORK}/charts/{stage}.csv"


def part(stage):
    return f"{WORK}/parts/{stage}-{{shard}}"


def parts(stage):
    return lambda w: expand(
        part(stage.name), analysis=w.analysis, shard=range(plan.shards(stage, w.analysis))
    )


def job(stage):
    return lambda w: str(plan.job(stage, w.analysis))


def all_tables(name):
    return expand(tables(*plan.tables(name)), analysis=name)


def list_results():
    beside = [f"{OUT}/provenance.json", f"{WORK}/headline.json", f"{WORK}/issued.json"]
    return (
        [path for name in plan.analyses for path in all_tables(name)]
        + expand(beside, analysis=plan.analyses)
        + expand(rules.scenario.output, scenario=plan.scenarios)
        + (list(rules.scenarios.output) if plan.scenarios else [])
    )
