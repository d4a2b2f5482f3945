"""The commands and their options. Each imports its own work, so that `--help` is quick."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

import crcore
from crcore.errors import InputError, input_error

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

DEFAULT_CONFIGS = ("config/config.yaml", "config.yaml")
ConfigArgument = Annotated[
    Path | None, typer.Argument(help="The archive's config, or its folder. By default, config/config.yaml.")
]
SaveOption = Annotated[Path | None, typer.Option(help="Also save the tables in this folder.")]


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
) -> None:
    """Run the whole workflow on an archive. Arguments after -- go to Snakemake."""
    from crcore.cli.running import run_workflow

    raise typer.Exit(run_workflow(_find(config), results, cores, profile, context.obj or []))


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="Where to put it.")] = Path()) -> None:
    """Start a new archive, with the simulated demo as a pattern."""
    from crcore.cli.starting import copy_demo

    copy_demo(folder)


@app.command()
def check(config: ConfigArgument = None, results: SaveOption = None) -> None:
    """Read and audit the records. Estimates nothing."""
    from crcore.cli.checking import check_archive

    check_archive(_find(config), results)


@app.command()
def estimate(
    file: Annotated[Path, typer.Argument(help="A table with a row a capture, or a MARK .inp file.")],
    format: Annotated[str | None, typer.Option(help="table, neon, portal or inp. By default, by the ending.")] = None,
    column: Annotated[list[str] | None, typer.Option(metavar="OURS=THEIRS", help="Such as animal=tag.")] = None,
    split_by: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="What makes a population.")] = None,
    where: Annotated[list[str] | None, typer.Option(metavar="COLUMN=A,B", help="The values to keep.")] = None,
    fate: Annotated[list[str] | None, typer.Option(metavar="FATE=A,B", help="Codes, such as dead=D.")] = None,
    effort: Annotated[Path | None, typer.Option(help="A table of the occasions trapped.")] = None,
    date_format: Annotated[str | None, typer.Option(help="Such as %d/%m/%Y.")] = None,
    max_gap_days: Annotated[int | None, typer.Option(help="A longer step between dates starts a period.")] = None,
    tag_scope: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Within which tags are unique.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1251.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    occasions_per_period: Annotated[str | None, typer.Option(metavar="N,N", help="For histories.")] = None,
    first_year: Annotated[int | None, typer.Option(help="The first of periods a year apart.")] = None,
    group: Annotated[list[str] | None, typer.Option(metavar="NAME=A,B", help="The groups of an .inp file.")] = None,
    exclude_model: Annotated[list[str] | None, typer.Option(metavar="MODEL", help="A model to rule out.")] = None,
    results: SaveOption = None,
) -> None:
    """Estimate one data set and print the answer, without the workflow."""
    from crcore.cli.estimating import estimate_file

    settings = {
        "format": format,
        "columns": _pairs(column, "--column"),
        "split_by": _items(split_by),
        "where": _lists(where, "--where"),
        "fates": _lists(fate, "--fate"),
        "effort": effort,
        "date_format": date_format,
        "occasions_per_period": _items([occasions_per_period or ""]),
        "first_year": first_year,
        "max_gap_days": max_gap_days,
        "tag_scope": _items(tag_scope),
        "encoding": encoding,
        "sheet": sheet,
        "groups": _lists(group, "--group"),
        "analysis": {"exclude_models": _items(exclude_model)},
    }
    estimate_file(file, {key: value for key, value in settings.items() if value or value == 0}, results)


def _find(config: Path | None) -> Path:
    if config and not config.is_dir():
        return config
    for name in DEFAULT_CONFIGS:
        if (path := (config or Path()) / name).is_file():
            return path
    cause = "not found. Name a config, or start an archive with `crcore init`."
    raise input_error((config or Path()) / DEFAULT_CONFIGS[0], None, cause)


def _items(values: list[str] | None) -> list[str]:
    return [item for value in values or () for item in value.split(",") if item]


def _pairs(values: list[str] | None, option: str) -> dict[str, str]:
    pairs = {}
    for value in values or ():
        name, equals, rest = value.partition("=")
        if not equals or name in pairs:
            raise InputError(f'{option} "{value}": write it as NAME=VALUE, once for each name.')
        pairs[name] = rest
    return pairs


def _lists(values: list[str] | None, option: str) -> dict[str, list[str]]:
    return {name: _items([value]) for name, value in _pairs(values, option).items()}


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments, passed_on = sys.argv[1:], []
    if arguments[:1] == ["run"] and "--" in arguments:
        cut = arguments.index("--")
        arguments, passed_on = arguments[:cut], arguments[cut + 1 :]
    try:
        app(args=arguments, prog_name="crcore", obj=passed_on)
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError | NotADirectoryError | FileExistsError) else 1)
