"""A simulated national archive on 2 cores: against release 0.2.0, as one study, and what a rerun costs. Needs Linux.

The argument is the number of studies. Each has 20 years of 3 periods of 5 nights, and about 150 animals.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import pandas as pd
from timing import Table, Timing, afresh, fill_cache, release_in, run, timed

import crcore

YEARS, PERIODS, SIZE = 20, 3, 150
SAMPLE = 1
"""The studies on which R is timed."""
PATIENCE = 30
"""R is stopped once it has taken this many times as long."""
EMPTY_JOBS = 40
"""The cost of starting one more job is measured over about this many."""


def write_study(path: Path, seed: int, size: int, years: int) -> int:
    """One more year is always simulated, so that a longer study starts with the same records."""
    made = crcore.simulate(size, 0.3, periods=(YEARS + 1) * PERIODS, periods_per_year=PERIODS, occasions=5, seed=seed)
    captures = made.captures[made.captures.period.astype(int) <= years * PERIODS]
    captures[["animal", "date"]].assign(species=f"species {seed % 10}").to_csv(path, index=False)
    return len(captures)


def write_archive(folder: Path, studies: int, size: int = SIZE) -> int:
    folder.mkdir()
    listed = [{"name": f"site {i}", "files": f"{i}.csv"} for i in range(studies)]
    (folder / "config.yaml").write_text(json.dumps({"title": "Simulated national archive", "studies": listed}))
    return sum(write_study(folder / f"{i}.csv", i, size, YEARS) for i in range(studies))


def write_as_one_study(archive: Path, studies: int) -> Path:
    """The same records in one file, with a column for the site. Returns the config."""
    sites = [pd.read_csv(archive / f"{i}.csv", dtype=str).assign(site=f"site {i}") for i in range(studies)]
    records = pd.concat(sites)
    records.assign(animal=records.site + "/" + records.animal).to_csv(archive / "all.csv", index=False)
    study = {"name": "scheme", "files": "all.csv", "split_by": ["site", "species"], "analysis": {"pool_by": "none"}}
    (archive / "one.yaml").write_text(json.dumps({"title": "Simulated national archive", "studies": [study]}))
    return archive / "one.yaml"


def bare_snakemake(folder: Path) -> float:
    (folder / "Snakefile").write_text("rule all:\n    input: []\n")
    return median(timed(sys.executable, "-m", "snakemake", "--cores", 2, cwd=folder).seconds for _ in range(5))


def empty_run(folder: Path, units_per_job: int) -> Timing:
    """A whole run, one job at a time, with next to nothing to read or fit: two nights and two animals a year."""
    folder.mkdir(exist_ok=True)
    records = [f"{year}-{night},{2020 - year}-06-0{night}" for year in range(EMPTY_JOBS) for night in (1, 2)]
    (folder / "records.csv").write_text("\n".join(["animal,date", *records]))
    study = {"name": "empty", "files": "records.csv", "analysis": dict.fromkeys(("cjs", "popan", "robust"), "none")}
    (folder / "config.yaml").write_text(json.dumps({"studies": [study], "units_per_job": units_per_job}))
    timings = [afresh(folder / "config.yaml", folder / "results", cores=1) for _ in range(3)]
    return sorted(timings, key=lambda took: took.seconds)[1]


def start_up(folder: Path, jobs: int) -> float:
    """The seconds that a run of so many jobs takes with no work in them, counted as if no two started at once.

    That is the start of the command, of Snakemake and of the warm process, and each job's scheduling and forking.
    """
    few, many = empty_run(folder, units_per_job=EMPTY_JOBS), empty_run(folder, units_per_job=1)
    one_more = (many.seconds - few.seconds) / (many.jobs.total() - few.jobs.total())
    return few.seconds + one_more * (jobs - few.jobs.total())


def r_script(folder: Path, patience: float) -> float | None:
    """The seconds that R takes, up to `patience`; or None if it or its packages are absent."""
    if not shutil.which("Rscript"):
        return None
    command = ["Rscript", Path(__file__).with_name("national_peers.R"), *(folder / f"{i}.csv" for i in range(SAMPLE))]
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=patience)
    except subprocess.TimeoutExpired:
        print(f"R was stopped, unfinished, after {patience:.0f} s.")
        return patience
    seconds = done.stdout.split()[-1]
    return None if seconds == "NA" else float(seconds)


def main(studies: int) -> int:
    fill_cache()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        whole, sample, results = folder / "whole", folder / "sample", folder / "results"
        records, snakemake, release = write_archive(whole, studies), bare_snakemake(folder), release_in(folder)
        config, table = whole / "config.yaml", Table()
        # The machine's speed drifts, so today's crcore runs both before and after the release.
        first = release and afresh(config, results)
        before = release and afresh(config, results, source=release)
        full = afresh(config, results)
        print(f"| {studies} studies, {records:,} records, {full.jobs.total()} jobs | | | {full} |")
        if before:
            share = (first.seconds + full.seconds) / 2 / before.seconds
            table.tell("Share of the release's time", share, 1 / 3, f"the release: {before}; before it: {first}")
        table.tell("Largest process, GB", full.megabytes / 1000, 2)
        together = afresh(write_as_one_study(whole, studies), folder / "as one")
        table.tell("As one study, times the time", together.seconds / full.seconds, 1.3, str(together))
        table.tell("As one study, largest process, GB", together.megabytes / 1000, 2)

        starting = start_up(folder / "empty", full.jobs.total())
        table.tell("Start-up, share of the run", starting / full.seconds, 0.2, f"{starting:.1f} s")
        idle = median(run(config, results).seconds for _ in range(3))
        table.tell("Idle rerun, in Snakemake starts", idle / snakemake, 3, f"{idle:.2f} s and {snakemake:.2f} s")
        write_study(whole / "0.csv", 0, SIZE, YEARS + 1)
        update = run(config, results).seconds
        table.tell("A new year in one study, share of the run", update / full.seconds, 0.1, f"{update:.1f} s")

        write_archive(sample, SAMPLE)
        ours = afresh(sample / "config.yaml", results, cores=1).seconds
        if (theirs := r_script(sample, PATIENCE * ours)) is None:
            print("R was not timed: it needs Rscript, with the packages Rcapture and marked.")
        else:
            table.tell("Share of R's time", ours / theirs, 0.05, f"1 study on 1 core: {ours:.1f} s and {theirs:.0f} s")
    return int(table.misses > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 200))
