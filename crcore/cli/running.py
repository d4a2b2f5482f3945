"""`crcore run`: starts Snakemake, shows its progress, and explains how it ended."""

import os
import re
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from crcore.cli import snakemake_log
from crcore.cli.bundle import HOME, SNAKEFILE
from crcore.cli.engine import Engine, ask_snakemake
from crcore.errors import InputError, input_error
from crcore.overwriting import refuse_blocked_folders
from crcore.ownership.ledger import handing_over_digests
from crcore.stages import asking, footprint, guarding, provenance, work
from crcore.stages.places import ARCHIVE
from crcore.stages.preparing import prepare
from crcore.stages.publish import LEFT_OUT
from crcore.stages.run import Run
from crcore.stages.warm.starting import warm_process

PROFILES = HOME / "workflow" / "profiles"
FAILED_LOG = re.compile(r"log: (logs/\w+/[\w.-]+\.log)[^\n]*\(check log")


def run_workflow(
    config: Path, results: Path, cores: int | None, profile: str | None, extra: Sequence[str], engine: Engine
) -> int:
    """Returns the exit status."""
    run = prepare(config, results, keep_going=asking.has_flag(extra, ("--keep-going", "-k")))
    log = results / "logs" / "snakemake.log"
    refuse_blocked_folders([log.parent])
    is_question = asking.is_question(extra)
    if not is_question:
        _refuse_users_files(run, results, log, starts_snakemake=bool(extra))
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise input_error(results, None, f"cannot be the results folder ({error.strerror}).") from None
    arguments = [
        *("--snakefile", SNAKEFILE, "--directory", str(results.absolute())),
        *_where(profile, cores),
        # The workflow's profile says `nolock` too, but a profiles/default in the current folder takes its place.
        *("--nolock", "--nocolor", *extra),
    ]
    variables = {ARCHIVE: str(config.absolute()), guarding.COMMAND: str(os.getpid()), **handing_over_digests()}
    if is_question:
        return ask_snakemake(arguments, variables)
    with guarding.claim(results, "command"):
        stops_early = asking.has_flag(extra, ("--until", "-U", "--omit-from", "-O"))
        if not extra and provenance.is_current(run, results):
            print("Nothing has changed since the last run.", file=sys.stderr)
        elif _carry_out(engine, arguments, variables, run, results, log, cores):
            return _explain_failure(results, log)
        elif stops_early or not provenance.is_current(run, results):
            print(f"Snakemake was told to stop early, or the archive has changed since it began. Its log is {log}.")
            return 0
        _summarise(results)
    return 0


def _refuse_users_files(run: Run, results: Path, log: Path, starts_snakemake: bool) -> None:
    """Before anything is written. A run that has nothing to do replaces nothing."""
    if not provenance.is_current(run, results):
        footprint.refuse_users_files(run, results)
    elif not starts_snakemake:
        return
    snakemake_log.refuse_another(log)


def _where(profile: str | None, cores: int | None) -> list[str]:
    if profile and not Path(profile).is_dir() and (PROFILES / profile).is_dir():
        profile = str(PROFILES / profile)
    where = ["--profile", profile] if profile else []
    if profile != str(PROFILES / "slurm"):
        return [*where, "--cores", str(cores or "all")]
    if not find_spec("snakemake_executor_plugin_slurm"):
        raise InputError("--profile slurm needs its plugin: pip install snakemake-executor-plugin-slurm")
    # `--cores all` would hold the jobs together to the cores of the machine that submits them.
    return [*where, "--cores", str(cores)] if cores else where


def _summarise(results: Path) -> None:
    record = provenance.read(results)
    print(*record["summary"], *(f"Warning:     {line}" for line in record["warnings"]), sep="\n")
    print(f"Results:     {results / 'tables'}{os.sep} (CSV and Parquet) and {results / 'results.duckdb'}")
    print(f"Report:      {results / 'report' / 'index.html'}")


def _carry_out(
    engine: Engine,
    arguments: Sequence[str],
    variables: dict[str, str],
    run: Run,
    results: Path,
    log: Path,
    cores: int | None,
) -> int:
    """Runs Snakemake into its log. Returns its exit status."""
    engine.start()
    is_local = str(PROFILES / "slurm") not in arguments
    # Snakemake is the first to end, so that interrupted jobs have a moment to tidy up.
    with snakemake_log.begin(log) as file, warm_process(is_local, cores) as to_warm_process, engine:
        lines = engine.run(arguments, variables | to_warm_process, run)
        from crcore.cli.progress import follow  # while Snakemake starts

        follow(lines, file, results)
        return engine.wait()


def _explain_failure(results: Path, log: Path) -> int:
    text = log.read_text(encoding="utf-8", errors="replace")
    logs = [results / name for name in dict.fromkeys(FAILED_LOG.findall(text))]
    told = [path.read_text(encoding="utf-8", errors="replace") for path in logs if path.exists()]
    if problems := [own.partition(work.BAD_INPUT)[2].strip() for own in told or [text] if work.BAD_INPUT in own]:
        if any(problem.startswith(LEFT_OUT) for problem in problems):
            _summarise(results)
        raise InputError("\n".join(dict.fromkeys(problems)))
    for own in filter(None, dict.fromkeys(told)) if any(told) else [text]:
        print(*own.splitlines()[-20:], sep="\n", file=sys.stderr)
    print(f"The workflow failed. Snakemake's log is {log}, and each job's own is beside it.", file=sys.stderr)
    if last := provenance.read(results).get("outputs"):
        state = "no longer whole" if provenance.altered(results, last) else "as they were"
        print(
            f"The last results are {state}. Once the cause is mended, the same command finishes the run.",
            file=sys.stderr,
        )
    return 1
