"""Jobs are packed, and taken in an order, that keeps every core busy to the end."""

import heapq
import re

import numpy as np
import pytest
import snakemake
from conftest import command

from crcore.stages.batching import pack
from crcore.stages.run import Job, Run
from crcore.stages.scheduling import PRIORITIES_BY_JOB


@pytest.mark.parametrize("workers", [2, 8])
def test_warm_jobs_end_together_though_the_guesses_are_out_by_a_factor_of_two(workers):
    true_seconds = np.random.default_rng(1).lognormal(0, np.log(2), 1000)
    jobs = pack([Job([i], 1, 1) for i in range(1000)], workers, is_warm=True)
    assert sorted(item for job in jobs for item in job.items) == list(range(1000))
    free_at = [0.0] * workers
    for job in jobs:
        heapq.heapreplace(free_at, free_at[0] + true_seconds[job.items].sum())
    assert max(free_at) < 1.03 * true_seconds.sum() / workers and len(jobs) < 20 * workers


@pytest.mark.skipif(
    tuple(map(int, snakemake.__version__.split(".")[:2])) < PRIORITIES_BY_JOB, reason="its priorities are by rule"
)
def test_snakemake_starts_the_longest_job_first(write, tmp_path):
    for name, megabytes in zip("abcdef", (1.5, 3, 2, 2.5, 1.8, 2.2), strict=True):
        write(f"{name}.inp", f"/* {' ' * int(megabytes * 1e6)} */\n110 4;\n011 3;\n")
    config = write("c.yaml", "studies:\n" + "".join(f"- {{name: {name}, files: {name}.inp}}\n" for name in "abcdef"))
    done = command("run", config, "--results", tmp_path, "--cores", 1, "--", "--until", "ingest")
    assert done.returncode == 0, done.stderr
    (folder,) = tmp_path.glob("work/runs/*")
    jobs = Run.load(folder.name, tmp_path).jobs("ingest", tmp_path)
    started = re.findall(r"output: \S+/ingest\.(\d+)\.done", (tmp_path / "logs" / "snakemake.log").read_text())
    seconds = [round(jobs[int(number)].seconds, 2) for number in started]  # as priorities are
    assert len(seconds) >= 4 and seconds == sorted(seconds, reverse=True)
