"""The `epifit` command. Its imports wait inside the commands, so that --help is immediate."""

import gc
import io
import os
import sys
from collections.abc import Callable
from functools import partial
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from epifit.errors import EpifitError
from epifit.settings.flags import FLAGS
from epifit.settings.what_if import HELP as WHAT_IF_HELP

app = typer.Typer(
    help="Fit epidemic models to case counts, and forecast the coming weeks.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
File = Annotated[
    str | None, typer.Argument(metavar="FILE", help="A table of counts: a path or a URL.")
]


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


def _with_keys(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for every key of an analysis, in place of its **flags."""
    parameters = list(signature(command).parameters.values())[:-1]
    for flag in FLAGS.values():
        kind: Any = {"value": str, "switch": bool}.get(flag.shape, list[str]) | None
        names = flag.names if flag.shape != "switch" else [f"--{flag.key}/--no-{flag.key}"]
        option = typer.Option(*names, help=flag.help, show_default=False)
        parameters.append(
            Parameter(
                flag.key, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
            )
        )
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


@app.command()
@_with_keys
def fit(
    path: File = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the tables, plots and report here.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Sets every random draw.")] = 1,
    parquet: Annotated[
        bool, typer.Option("--parquet", help="Write the long tables as Parquet.")
    ] = False,
    what_if: Annotated[list[str] | None, typer.Option(help=WHAT_IF_HELP)] = None,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Ask the source for new data first.")
    ] = False,
    **flags: Any,
) -> None:
    """Fit one file without a configuration, and print the estimates."""
    from epifit.commands.ask import with_choices
    from epifit.commands.fit_file import fit_file

    command = partial(
        fit_file, out=out, seed=seed, parquet=parquet, what_ifs=what_if or [], refresh=refresh
    )
    raise typer.Exit(with_choices(command, _read_flags(path, flags)))


@app.command()
@_with_keys
def inspect(path: File = None, **flags: Any) -> None:
    """Show how a file is read, and the configuration that reads it so."""
    from epifit.commands.ask import with_choices
    from epifit.commands.inspect_file import inspect_file

    with_choices(inspect_file, _read_flags(path, flags))


def _read_flags(path: str | None, flags: dict[str, Any]) -> dict[str, Any]:
    keys = {key: FLAGS[key].read(given) for key, given in flags.items() if given not in (None, [])}
    if not (path or keys.keys() & {"file", "source"}):
        raise EpifitError("Give a file of counts, or a publisher with --source.")
    return {"source": "csv"} | ({"file": path} if path else {}) | keys


def _join_switches(arguments: list[str]) -> list[str]:
    """Let a switch be typed as its key is, too: --repair false."""
    switches = [f"--{flag.key}" for flag in FLAGS.values() if flag.shape == "switch"]
    joined: list[str] = []
    for argument in arguments:
        if joined[-1:] and joined[-1] in switches and argument.lower() in ("true", "false"):
            joined[-1] = joined[-1].replace("--", "--no-" if argument.lower() == "false" else "--")
        else:
            joined.append(argument)
    return joined


@app.command()
def regions(
    source: Annotated[str, typer.Argument(help="A source, such as nyt, or a file.")],
    text: Annotated[str, typer.Argument(help="List only the names that hold this.")] = "",
) -> None:
    """List a source's regions with their population and dates."""
    from epifit.commands.list_regions import list_regions

    list_regions(source, text)


@app.command()
def replay(
    source: Annotated[str, typer.Argument(help="flusight, covidhub or rsvhub.")],
    folder: Annotated[Path, typer.Argument(help="A copy of the hub's repository.")],
    first: Annotated[str, typer.Option("--from", help="The first origin.")],
    last: Annotated[str, typer.Option("--to", help="The last origin.")],
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Fetch the newest admissions.")
    ] = False,
) -> None:
    """Forecast a CDC hub's season as the data stood, and compare with its teams."""
    from epifit.commands.replay import replay

    replay(source, folder, first, last, refresh)


@app.command()
def diseases(
    name: Annotated[str | None, typer.Argument(help="Cite this one's values.")] = None,
) -> None:
    """List the presets of `disease`."""
    from epifit.commands.list_diseases import list_diseases

    list_diseases(name)


def main() -> None:
    gc.set_threshold(200_000)  # collecting during the imports would take a third of their time
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are too small for more
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack a name's letters
    arguments = sys.argv[1:]
    split = (
        arguments.index("--") if arguments[:1] == ["run"] and "--" in arguments else len(arguments)
    )
    try:
        app(_join_switches(arguments[:split]), obj=arguments[split + 1 :], prog_name="epifit")
    except (EpifitError, OSError) as error:
        from epifit.commands.terminal import complain

        complain(str(error))
        sys.exit(1)
    finally:
        gc.freeze()  # nor need the exit collect
