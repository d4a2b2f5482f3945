"""Ingest of 10 million simulated CSV records, against a bare DuckDB copy of them to Parquet. Needs Linux.

Each is a whole process on 2 threads. Ingest is the workflow's own job, with every rule and the audit.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from statistics import median

import duckdb

from crcore.stages.batching import first_jobs
from crcore.stages.preparing import prepare

ROUNDS, TIMES, MEGABYTES = 5, 3, 2000
# Two million animals at 40 sites, each there for three of 60 bouts of five nights. The rows are in order of date.
RECORDS = """
COPY (
    SELECT
        'S' || hash(i) % 40 AS site,
        DATE '2000-03-01' + (bout // 3 * 365 + bout % 3 * 90 + night)::INTEGER AS date,
        printf('%07d', i) AS animal,
        ['PEMA', 'MIPE', 'BLBR'][i % 3 + 1] AS species,
        ['M', 'F'][i // 3 % 2 + 1] AS sex,
        15 + hash(i, bout, night) % 20 AS weight,
        chr((65 + hash(i, night, bout) % 10)::INTEGER) || 1 + hash(night, i) % 10 AS trap
    FROM (SELECT i, (hash(7 * i + 1) % 58)::BIGINT + step AS bout FROM range(2000000) AS a(i), range(3) AS b(step)),
        range(5) AS c(night)
    WHERE hash(i, bout, night, 5) % 3 = 0
    ORDER BY date, site, hash(i)
) TO 'records.csv'
"""
COPY = "COPY (FROM 'records.csv') TO 'copy.parquet'"
DUCKDB = "import duckdb, sys; duckdb.sql('SET threads = 2; SET enable_progress_bar = false'); duckdb.sql(sys.argv[1])"


def measure(*words: str) -> tuple[float, float]:
    """Seconds, and the peak in megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *words], env={**os.environ, "OMP_NUM_THREADS": "2"})
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def main() -> int:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        measure("-c", DUCKDB, RECORDS)
        Path("config.yaml").write_text("studies: [{name: large, files: records.csv, split_by: [site, species]}]")
        run = prepare(Path("config.yaml").absolute(), Path(), keep_going=False)
        run.save()
        run.save_jobs("ingest", first_jobs(run)["ingest"])
        job = ("-m", "crcore.stages", "ingest", run.name, "0")
        rounds = [(measure(*job), measure("-c", DUCKDB, COPY)) for _ in range(ROUNDS)]
        rows, used = duckdb.sql("SELECT rows, used FROM 'work/records/*/inputs.parquet'").fetchall()[0]
    ours, bare = (median(pair[i][0] for pair in rounds) for i in (0, 1))
    peak, ratios = max(pair[0][1] for pair in rounds), sorted(a[0] / b[0] for a, b in rounds)
    print(f"{rows:,} records, {used:,} used: {ours:.1f} s and {peak:.0f} MB (target {MEGABYTES} MB)")
    print(
        f"DuckDB: {bare:.1f} s; {median(ratios):.2f} times, from {ratios[0]:.2f} to {ratios[-1]:.2f} (target {TIMES})"
    )
    return int(median(ratios) > TIMES or peak > MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
