# Names of the files that rules pass on, and of the values that their params take.

COUNTS = f"{WORK}/counts.npz"
WEEKS_AHEAD = f"{WORK}/weeks_ahead/{{shard}}.npz"
KERNEL = str(plan.kernel)


def tables(*names):
    return [f"{OUT}/{stages.file_name(name, plan.parquet)}" for name in names]


def notes(stage):
    return f"{WORK}/data_notes/{stage}.csv"


def details(stage):
    return f"{WORK}/details/{stage}.csv"


def part(stage):
    return f"{WORK}/parts/{stage.name}-{{shard}}"


def parts(stage):
    return lambda w: expand(
        part(stage), analysis=w.analysis, shard=range(plan.shards(stage, w.analysis))
    )


def shards(stage):
    return lambda w: plan.shards(stage, w.analysis)


def settings(stage):
    """The keys of the analysis that this stage reads. A change to one of them reruns it."""
    return lambda w: plan.settings(stage, w.analysis)


def folders(w):
    return plan.locate(w.analysis).dump()


def custom_models(w):
    used = plan.custom_models(plan.study.analyses[w.analysis].models)
    return {name: table.dump() for name, table in used.items()}


def code(*modules):
    """A hash of all that these modules import. Snakemake itself does not look into a package."""
    return stamp_code(*(f"epifit.{name}" for name in modules))


def made_with(stage):
    """The shards are deleted once joined, so the join too must notice what would change them."""
    source = stage.function.partition(":")[0]
    return lambda w: digest(
        [stamp_code(source, "epifit.pipeline.steps"), plan.settings(stage, w.analysis)]
        + [plan.study.seed, custom_models(w)] * (stage not in (NOWCAST, SERIES))
    )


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
