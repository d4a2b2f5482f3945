"""Packs the missing work into jobs, and says what each asks of a cluster. No result depends on the packing."""

from collections.abc import Sequence
from math import ceil
from pathlib import Path

from crcore.stages import work
from crcore.stages.run import Job, Run

SHORTEST, USUAL, LONGEST = 1.5, 10, 120
"""The seconds of work in a job: more than it takes to start; far more, if each worker still has a job; and not much
to lose."""
SHORTEST_IF_WARM = 0.75
JOBS_PER_WORKER = 3
BASE_MB = 1000
LARGE_MB = 200


def pack(pieces: Sequence[Job], workers: int, is_warm: bool = False, items_per_job: int | str = "auto") -> list[Job]:
    """Joins neighbours, and lists the longest job first.

    >>> [job.items for job in pack([Job([name], seconds, 1) for name, seconds in zip("abcd", (4, 8, 30, 1))], 2)]
    [['c'], ['a', 'b'], ['d']]

    Jobs that start warm take a share of the work that is still left, so they grow shorter. The workers then end
    together, even where the guesses are poor.

    >>> [len(job.items) for job in pack([Job([i], 1, 1) for i in range(30)], 2, is_warm=True)]
    [5, 5, 4, 3, 3, 2, 2, 1, 1, 1, 1, 1, 1]
    """
    left = sum(piece.seconds for piece in pieces)
    length = _length(left / workers, is_warm)
    groups: list[list[Job]] = []
    seconds = 0.0
    for piece in pieces:
        if (
            not groups
            or len(groups[-1]) == items_per_job
            or (items_per_job == "auto" and max(seconds, piece.seconds) >= length)
        ):
            groups.append([])
            seconds = 0
            if is_warm:
                length = _length(left / workers, is_warm)
        groups[-1].append(piece)
        seconds += piece.seconds
        left -= piece.seconds
    jobs = [
        Job(
            [item for piece in group for item in piece.items],
            sum(piece.seconds for piece in group),
            max(piece.megabytes for piece in group),
            sorted({job for piece in group for job in piece.after}),
        )
        for group in groups
    ]
    return sorted(jobs, key=lambda job: -job.seconds)


def _length(for_each_worker: float, is_warm: bool) -> float:
    least = SHORTEST_IF_WARM if is_warm else max(SHORTEST, min(for_each_worker, USUAL))
    return min(max(for_each_worker / JOBS_PER_WORKER, least), LONGEST)


def first_jobs(run: Run, redone: Sequence[str] = (), results: Path = Path()) -> dict[str, list[Job]]:
    """Those that are known before any record is read. The work of the kinds in `redone` counts as missing."""

    def lacks(kind: str, key: str) -> bool:
        return kind in redone or not work.is_whole(kind, key, results)

    sizes = {i: study.size / 1e6 for i, study in enumerate(run.studies)}
    unread = [i for i, study in enumerate(run.studies) if lacks("records", study.records)]
    ingest = pack([Job([i], 0.1 + 0.3 * sizes[i], 8 * sizes[i]) for i in unread], run.workers, run.is_warm)
    reader = {study: number for number, job in enumerate(ingest) for study in job.items}
    summarise = [
        Job([i], 0.03 + 0.1 * sizes[i], 16 * sizes[i], [reader[i]] if i in reader else [])
        for i, study in enumerate(run.studies)
        if i in reader or lacks("summaries", study.summaries)
    ]
    whole = Job([], 10 + sum(sizes.values()) + len(sizes), 10 * sum(sizes.values()))
    tables = [whole] * bool(summarise or run.unopened or lacks("tables", run.tables))
    report = [whole] * bool(tables or lacks("reports", run.report))
    summarise = pack(summarise, run.workers, run.is_warm)
    return {"ingest": ingest, "summarise": summarise, "aggregate": tables, "report": report}


def memory(job: Job, attempt: int) -> int:
    """In MB. It doubles with each attempt."""
    return int(ceil(BASE_MB + job.megabytes) * 2 ** (attempt - 1))


def minutes(job: Job, attempt: int) -> int:
    """Ten times the guess, for slow nodes and hard fits, and ten minutes. It triples with each attempt."""
    return int(ceil(10 + job.seconds / 6) * 3 ** (attempt - 1))


def reading_threads(job: Job) -> int:
    return 2 if job.megabytes > LARGE_MB else 1
