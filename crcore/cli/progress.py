"""Shows how far a run has come, from the jobs that it planned and the markers of those that are done."""

import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import NamedTuple, TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from crcore.stages import work
from crcore.stages.run import Job, Run

STEPS = re.compile(r"(\d+) of (\d+) steps")
STARTED = re.compile(r"(?:local)?(?:rule|checkpoint) (\w+):")
DOING = {
    "ingest": "Reading records",
    "summarise": "Summarising",
    "estimate": "Estimating periods",
    "chain": "Chaining periods",
    "pool": "Fitting pools",
    "aggregate": "Writing tables",
    "report": "Drawing the report",
}
SECONDS_BETWEEN_LINES = 60
FITTING_SHARE = 0.9
"""Of the progress bar. The rest is for the tables and the report."""
FITTING = ("estimate", "chain", "pool")
LEAST_SHARE = 0.05
"""Of the work. With less done, the time left would be a wild guess."""


class Done(NamedTuple):
    units: int
    planned: int
    share: float
    """Of the seconds that the plan expects the jobs to take."""

    def words(self, seconds_so_far: float) -> str:
        """
        >>> Done(30, 120, 0.25).words(100)
        '30 of 120 units, about 5 min left'
        """
        count = f"{self.units:,} of {self.planned:,} units"
        if not LEAST_SHARE <= self.share < 1:
            return count
        left = seconds_so_far * (1 - self.share) / self.share
        return f"{count}, about {f'{left / 60:.0f} min' if left >= 90 else f'{max(round(left, -1), 10):.0f} s'} left"


class Fitting:
    """The jobs that fit models, which take nearly all of a long run."""

    def __init__(self, results: Path) -> None:
        self._results = results
        self._jobs: dict[Path, Job] = {}

    def done(self) -> Done | None:
        """None until the run has made its plan, or if that holds no work."""
        self._jobs = self._jobs or self._planned()
        if not self._jobs:
            return None
        planned, done = list(self._jobs.values()), [job for marker, job in self._jobs.items() if marker.exists()]
        share = sum(job.seconds for job in done) / sum(job.seconds for job in planned)
        return Done(sum(len(job.items) for job in done), sum(len(job.items) for job in planned), share)

    def _planned(self) -> dict[Path, Job]:
        """Each job by its marker."""
        for folder in work.pieces(["runs"], self._results):
            if (folder / "plan.0.done").exists() and not (folder / "publish.0.done").exists():
                with suppress(OSError, ValueError):
                    run = Run.load(folder.name, self._results)
                    jobs = {stage: run.jobs(stage, self._results) for stage in FITTING}
                    return {folder / f"{stage}.{i}.done": job for stage in jobs for i, job in enumerate(jobs[stage])}
        return {}


def follow(lines: Iterable[str], log: TextIO, results: Path) -> None:
    """Logs Snakemake's lines. A terminal gets a progress bar; anything else, a line for each stage and minute."""
    console, fitting, announced = Console(stderr=True), Fitting(results), set()
    columns = (
        TextColumn("{task.description:<20}"),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[done]}"),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Starting", total=None, done="")
        planned_at = told_at = 0.0
        for line in lines:
            log.write(line)
            if STEPS.match(line) and (done := fitting.done()):
                now = monotonic()
                planned_at, told_at = planned_at or now, told_at or now
                progress.update(task, completed=done.share, total=1 / FITTING_SHARE, done=done.words(now - planned_at))
                if not console.is_terminal and now - told_at > SECONDS_BETWEEN_LINES:
                    told_at = now
                    print(f"  {done.words(now - planned_at)}", file=sys.stderr, flush=True)
            elif (started := STARTED.match(line)) and (doing := DOING.get(started[1])):
                progress.update(task, description=doing)
                if not console.is_terminal and doing not in announced:
                    announced.add(doing)
                    print(f"{doing}...", file=sys.stderr, flush=True)
