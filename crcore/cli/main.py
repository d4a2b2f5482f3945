"""The program, and its commands for a whole archive. Each imports its own work, so that `--help` is quick."""

import gc
import io
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

import crcore
from crcore.cli.estimate_command import estimate
from crcore.cli.options import SaveOption, as_items
from crcore.cli.simulation_commands import design, simulate
from crcore.errors import InputError, input_error

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

DEFAULT_CONFIGS = ("config/config.yaml", "config.yaml")
ConfigArgument = Annotated[
    Path | None, typer.Argument(help="The archive's config, or its folder. By default, config/config.yaml.")
]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"crcore {crcore.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Abundance, survival and recruitment series from capture-recapture archives."""


@app.command()
def run(
    context: typer.Context,
    config: ConfigArgument = None,
    results: Annotated[Path, typer.Option(help="The folder for the results.")] = Path("results"),
    cores: Annotated[int | None, typer.Option(min=1, help="How many cores to use. By default, all.")] = None,
    profile: Annotated[str | None, typer.Option(help="A Snakemake profile, by name or folder.")] = None,
    keep_going: Annotated[bool, typer.Option("--keep-going", help="Leave out a study that cannot be read.")] = False,
) -> None:
    """Run the whole workflow on an archive. Arguments after -- go to Snakemake."""
    from crcore.cli.engine import Engine, ask_snakemake
    from crcore.ownership.names import PROVENANCE
    from crcore.stages import asking

    extra = ["--keep-going"] * keep_going + (context.obj or [])
    if asking.has_flag(extra, asking.ABOUT_SNAKEMAKE):
        raise typer.Exit(ask_snakemake(extra))
    config = _find(config)
    with Engine() as engine:
        if not asking.is_question(extra) and not os.path.exists(results / PROVENANCE):
            engine.start()  # there is surely work to do
        from crcore.cli.running import run_workflow

        status = run_workflow(config, results, cores, profile, extra, engine)
    raise typer.Exit(status)


@app.command()
def verify(
    results: Annotated[Path, typer.Argument(help="A folder of results.")] = Path("results"),
    config: Annotated[Path | None, typer.Option(help="The archive's config, if it has moved.")] = None,
) -> None:
    """Say whether the raw files, the settings and the results still match provenance.json."""
    from crcore.cli.verifying import verify_results

    raise typer.Exit(verify_results(results, config and _find(config)))


@app.command()
def diff(
    old: Annotated[Path, typer.Argument(help="The earlier folder of results.")],
    new: Annotated[Path, typer.Argument(help="The later one.")],
    everything: Annotated[bool, typer.Option("--all", help="List every change.")] = False,
) -> None:
    """Show what changed between two runs, and whether data, settings or software did."""
    from crcore.cli.comparing import show_changes

    show_changes(old, new, everything)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="Where to put it.")] = Path(),
    files: Annotated[
        list[Path] | None, typer.Option("--from", metavar="FILE...", help="Your own files, or folders of them.")
    ] = None,
) -> None:
    """Start a new archive: a config drafted from your files, or else the simulated demo as a pattern."""
    from crcore.cli.starting import copy_demo, draft_config

    draft_config(folder, files) if files else copy_demo(folder)


@app.command()
def export(
    config: ConfigArgument = None,
    format: Annotated[str, typer.Option(help="inp or matrix (program MARK), rmark or secr.")] = "inp",
    study: Annotated[str | None, typer.Option(help="Needed if the archive has several.")] = None,
    population: Annotated[str | None, typer.Option(help="Needed if the study has several.")] = None,
    column: Annotated[list[str] | None, typer.Option(metavar="NAME", help="One more covariate to write.")] = None,
    to: Annotated[Path, typer.Option(help="A new folder for the files.")] = Path("export"),
) -> None:
    """Write one population's cleaned records for another program."""
    from crcore.cli.exporting import export_population

    export_population(_find(config), study, population, format, as_items(column), to)


@app.command()
def check(config: ConfigArgument = None, results: SaveOption = None) -> None:
    """Read and audit the records. Estimates nothing."""
    from crcore.cli.checking import check_archive

    check_archive(_find(config), results)


for command in (estimate, simulate, design):
    app.command()(command)


def _find(config: Path | None) -> Path:
    if config and not config.is_dir():
        return config
    for name in DEFAULT_CONFIGS:
        if (path := (config or Path()) / name).is_file():
            return path
    cause = "not found. Name a config, or start an archive with `crcore init`."
    raise input_error((config or Path()) / DEFAULT_CONFIGS[0], None, cause)


def _each_with_its_option(arguments: list[str], option: str) -> list[str]:
    """Typer takes one value for an option, and a shell's wildcard gives many."""
    words, last = list[str](), ""
    for word in arguments:
        words += [option] * (last == option and not word.startswith("-") and words[-1] != option) + [word]
        last = word if word.startswith("-") else last
    return words


def main() -> None:
    gc.set_threshold(50_000, 20)  # as in a job: see stages/job.py
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments, passed_on = sys.argv[1:], []
    if arguments[:1] == ["run"] and "--" in arguments:
        cut = arguments.index("--")
        arguments, passed_on = arguments[:cut], arguments[cut + 1 :]
    if arguments[:1] == ["init"]:
        arguments = _each_with_its_option(arguments, "--from")
    try:
        app(args=arguments, prog_name="crcore", obj=passed_on)
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError | NotADirectoryError | FileExistsError) else 1)
    finally:
        gc.freeze()  # as in a job
