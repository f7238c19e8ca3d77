"""The `epifit` command. Its imports wait inside the commands, so that --help is immediate."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from epifit.errors import EpifitError

app = typer.Typer(
    help="Fit epidemic models to case counts, and forecast the coming weeks.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
Text = Annotated[str | None, typer.Option(help="As the configuration key of this name.")]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"epifit {version('epifit')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command(epilog="Arguments after -- go to Snakemake, as in: epifit run -- --dry-run")
def run(
    context: typer.Context,
    config: Annotated[Path, typer.Argument(help="The study.")] = Path("config.yaml"),
    cores: Annotated[str, typer.Option("--cores", "-c", help="A number, or all.")] = "all",
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Ask the sources for new data first.")
    ] = False,
    slurm: Annotated[bool, typer.Option("--slurm", help="Send the jobs to Slurm.")] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Show Snakemake's full log.")
    ] = False,
) -> None:
    """Run a study in the current folder."""
    from epifit.commands.run import run_study

    raise typer.Exit(run_study(config, cores, refresh, slurm, verbose, context.obj or []))


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a study folder that runs as it is."""
    from epifit.commands.init import write_study

    write_study(folder)


@app.command()
def fit(
    file: Annotated[str, typer.Argument(help="A table of counts: a path or a URL.")],
    population: Annotated[float | None, typer.Option(help="Needed unless the file has it.")] = None,
    model: Annotated[list[str] | None, typer.Option(help="Repeat it to fit several.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the tables, plots and report here.")
    ] = None,
    region: Annotated[list[str] | None, typer.Option(help="Repeat it to take several.")] = None,
    counts: Annotated[str | None, typer.Option(help="new, cumulative or active.")] = None,
    column: Annotated[list[str] | None, typer.Option(help="ROLE=NAME, as in cases=n.")] = None,
    parameter: Annotated[list[str] | None, typer.Option(help="NAME=VALUE, or NAME=free.")] = None,
    start: Text = None,
    end: Text = None,
    disease: Text = None,
    date_order: Text = None,
    decimal: Text = None,
    duplicates: Text = None,
    encoding: Text = None,
    sheet: Text = None,
) -> None:
    """Fit one file without a configuration, and print the estimates."""
    keys = dict(locals())
    from epifit.commands.fit import fit_file

    raise typer.Exit(fit_file(keys))


@app.command()
def regions(
    source: Annotated[str, typer.Argument(help="A source, such as nyt, or a file.")],
    text: Annotated[str, typer.Argument(help="List only the names that hold this.")] = "",
) -> None:
    """List a source's regions with their population and dates."""
    from epifit.commands.regions import list_regions

    list_regions(source, text)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack a name's letters
    arguments = sys.argv[1:]
    split = (
        arguments.index("--") if arguments[:1] == ["run"] and "--" in arguments else len(arguments)
    )
    try:
        app(arguments[:split], obj=arguments[split + 1 :], prog_name="epifit")
    except (EpifitError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
