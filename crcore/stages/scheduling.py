"""What the Snakefile asks: which jobs there are, what each waits for, and how large it is."""

import os
import sys
from collections.abc import Callable
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

import snakemake

from crcore.errors import InputError, input_error
from crcore.stages import asking, batching, footprint, guarding, provenance, work
from crcore.stages.places import Places
from crcore.stages.run import Job, Run, last_finished
from crcore.stages.warm import client

STAGES = list(work.KINDS)
FOLLOWS = {
    "ingest": [],
    "summarise": ["ingest"],
    "estimate": ["summarise"],
    "chain": ["estimate"],
    "pool": ["summarise"],
    "aggregate": ["chain", "pool"],
    "report": ["aggregate"],
}
AWAITED_BY = {"ingest": "summarise", "estimate": "chain"}
"""The stages whose jobs are waited for singly, and not all together."""
PATIENCE = 3
"""Seconds to wait for the Snakemake of a killed run to notice, and free the folder."""
PRIORITIES_BY_JOB = (9, 19)
"""From this version on, Snakemake takes a function as a rule's priority."""


class Schedule:
    """Only the Snakemake that leads a run begins it. One that runs a job on a node reads what that saved."""

    prepared: ClassVar[Run | None] = None
    """The run as `crcore run` has just prepared it."""

    def __init__(self, workflow: Any, places: Places) -> None:
        self._workflow = workflow
        self._places = places
        self._targets: list[str] | None = None
        self._jobs: dict[str, list[Job]] = {}
        self._is_up_to_date = False
        self._is_warm = False
        self.is_sketch = False
        """True if the jobs are only drawn or listed. One job then stands for each stage that `plan` would pack."""
        if workflow.is_main_process:
            guarding.end_with_command()

    def targets(self, wildcards: Any) -> list[str]:
        """What any result waits for. Snakemake asks once it has read its command line."""
        if not self._workflow.is_main_process:
            return []  # it runs one job of a programme's own, whose inputs are made by now
        if self._targets is None:
            try:
                self._targets = self._decide()
            except InputError as error:
                print(f"{work.BAD_INPUT}{error}", file=sys.stderr)
                sys.exit(2)
        return self._targets

    def every(self, stage: str, run: str) -> list[str]:
        """The markers of all the jobs of a stage."""
        return [self._places.marker(stage, run, i) for i in range(len(self._jobs_of(stage, run)))]

    def awaited(self, stage: str) -> Callable[[Any], list[str]]:
        """An input function: the jobs of the stage before that a job of this stage waits for."""
        (before,) = FOLLOWS[stage]

        def markers(wildcards: Any) -> list[str]:
            return [self._places.marker(before, wildcards.run, i) for i in self.job(stage, wildcards).after]

        return markers

    def before_publishing(self, wildcards: Any) -> list[str]:
        """A finished run is never taken up again. Snakemake leaves a marker be if its rule lacks an input."""
        if self._is_up_to_date:
            return [self._places.in_results(f"work/runs/{wildcards.run}/never-made")]
        return self.every("report", wildcards.run)

    def job(self, stage: str, wildcards: Any) -> Job:
        return self._jobs_of(stage, wildcards.run)[int(wildcards.job)]

    def start(self, wildcards: Any, threads: int) -> list[str]:
        """A job's command begins with Snakemake's own Python, as the keys of the work hold its libraries' versions.

        Snakemake keeps no record of a parameter that may depend on `threads`. It would import pandas to make one.
        """
        return [*(client.WARM_START if self._is_warm else client.PLAIN_START), str(self._places.results)]

    def memory(self, stage: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: batching.memory(self.job(stage, wildcards), attempt)

    def minutes(self, stage: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: batching.minutes(self.job(stage, wildcards), attempt)

    def priority(self, stage: str) -> Callable[[Any], float] | int:
        """A job's seconds, plus those of the longest job that waits for it, so that no long job starts late."""
        if tuple(map(int, snakemake.__version__.split(".")[:2])) < PRIORITIES_BY_JOB:
            return 0

        def seconds(wildcards: Any) -> float:
            later = self._jobs_of(AWAITED_BY[stage], wildcards.run) if stage in AWAITED_BY else []
            waiting = [job.seconds for job in later if int(wildcards.job) in job.after]
            return round(self.job(stage, wildcards).seconds + max(waiting, default=0), 2)

        return seconds

    def report_folder(self, run_name: str) -> str | None:
        """The pages that a run drew, apart from any file of the user's. None unless the run has finished."""
        run = last_finished(self._places.results)
        if run is None or run.name != run_name or not work.is_whole("reports", run.report, self._places.results):
            return None
        return self._places.in_results(work.folder("reports", run.report) / "report")

    def _jobs_of(self, stage: str, run: str) -> list[Job]:
        if stage not in self._jobs:
            results = self._places.results
            self._jobs[stage] = Run.load(run, results).jobs(stage, results)
        return self._jobs[stage]

    def _decide(self) -> list[str]:
        workflow, results = self._workflow, self._places.results
        only_describes = workflow.executor_plugin is None
        runs_jobs = not only_describes and not workflow.dryrun
        if only_describes and asking.wants_report(sys.argv):
            return self._markers_for_a_report()
        if runs_jobs:
            self._lock = guarding.claim(results.absolute(), "workflow", PATIENCE)

        run = self._prepare()
        redone = self._kinds_to_redo()
        if not redone and provenance.is_current(run, results):
            # The same inputs as last time, or Snakemake would run a programme's own rules again.
            self._is_up_to_date = not only_describes and not asking.wants_report(sys.argv)
            last = last_finished(results)
            return self._markers_of(last) if last else []

        self._is_warm = runs_jobs and self._has_warm_process()
        run.workers, run.is_warm = self._workers(), self._is_warm
        self._jobs = batching.first_jobs(run, redone, results)
        if runs_jobs:
            self._begin(run, redone)
            return self._markers_of(run)
        published = self._places.marker("publish", run.name, 0)
        if only_describes:
            self._sketch_planned_jobs()
            return [published]
        # A dry run saves no run.json, so an empty folder stands in as the input that is newer than any result.
        self._stand_in = TemporaryDirectory(prefix="crcore-dry-run-")
        return [published, self._stand_in.name]

    def _prepare(self) -> Run:
        settings = self._workflow.execution_settings
        keep_going = bool(settings and settings.keep_going)
        if self.prepared and self.prepared.keep_going == keep_going and not self._places.is_module:
            return self.prepared
        from crcore.stages.preparing import prepare  # slow to import, and no job needs it

        return prepare(self._places.archive, self._places.results, keep_going)

    def _has_warm_process(self) -> bool:
        """A job that an executor, conda or a container is to start must not escape them by way of the warm process."""
        is_plain = self._workflow.local_exec and not self._workflow.deployment_settings.deployment_method
        return bool(is_plain) and client.FOLDER in os.environ

    def _markers_of(self, run: Run) -> list[str]:
        """A new run's own file is newer than any result, so Snakemake redoes one that is asked for by name."""
        return [self._places.marker("publish", run.name, 0), self._places.in_results(run.folder / "run.json")]

    def _markers_for_a_report(self) -> list[str]:
        last = last_finished(self._places.results)
        if last is None:
            cause = "holds no finished run to report on. Run the workflow first."
            raise input_error(self._places.results.absolute(), None, cause)
        return self._markers_of(last)

    def _kinds_to_redo(self) -> list[str]:
        """The work of the rules that are forced, and of all that follow from them."""
        options = self._workflow.dag_settings
        redone: list[str] = []
        for stage in STAGES:
            is_forced = options.forceall or self._places.rule_name(stage) in options.forcerun
            if is_forced or any(earlier in redone for earlier in FOLLOWS[stage]):
                redone.append(stage)
        return [work.KINDS[stage] for stage in redone]

    def _workers(self) -> int:
        resources = self._workflow.resource_settings
        workers = resources.cores if self._workflow.local_exec else resources.nodes
        return int(workers or 1)

    def _begin(self, run: Run, redone: list[str]) -> None:
        results = self._places.results
        footprint.take_over(run, results.absolute())
        # Room is made first, in case the last run ended on a full disk.
        for piece in work.pieces(("partial", "runs", *redone), results):
            work.discard(piece)
        run.save(results)
        for stage, jobs in self._jobs.items():
            run.save_jobs(stage, jobs, results)

    def _sketch_planned_jobs(self) -> None:
        self.is_sketch = True
        for stage in STAGES:
            if stage not in self._jobs:
                self._jobs[stage] = [Job(items=[], seconds=0, megabytes=0, after=[0])]
