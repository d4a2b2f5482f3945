"""A simulated national archive on 2 cores: its time and memory, how they grow, and what a rerun costs. Needs Linux.

The argument is the number of studies. Each has 20 years of 3 periods of 5 nights, and about 150 animals.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median

import crcore

YEARS, PERIODS, SIZE = 20, 3, 150
SAMPLE = 1
"""The studies on which R is timed."""
PATIENCE = 30
"""R is stopped once it has taken this many times as long."""
IMPORTS = "import crcore.stages.run, crcore.stages.{}"


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float
    jobs: Counter[str]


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


def timed(*command: object, cwd: Path | None = None) -> tuple[float, float]:
    """Seconds, and the megabytes of the largest process."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), cwd=cwd, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def run(folder: Path, cores: int = 2) -> Timing:
    seconds, megabytes = timed(sys.executable, "-m", "crcore", "run", "--cores", cores, cwd=folder)
    log = (folder / "results" / "logs" / "snakemake.log").read_text()
    return Timing(seconds, megabytes, Counter(re.findall(r"^(?:local)?(?:rule|checkpoint) (?!all)(\w+):", log, re.M)))


def afresh(folder: Path) -> float:
    shutil.rmtree(folder / "results", ignore_errors=True)
    return run(folder).seconds


def bare_snakemake(folder: Path) -> float:
    (folder / "Snakefile").write_text("rule all:\n    input: []\n")
    return median(timed(sys.executable, "-m", "snakemake", "--cores", 2, cwd=folder)[0] for _ in range(5))


def start_up(jobs: Counter[str], snakemake: float) -> float:
    """Snakemake's start, and each job's start and imports, counted as if none ran beside other work."""
    return snakemake + sum(count * timed(sys.executable, "-c", IMPORTS.format(name))[0] for name, count in jobs.items())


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
    misses = []

    def tell(name: str, value: float, most: float, detail: str = "") -> None:
        misses.append(value > most)
        print(f"| {name} | {value:.3g} | {most:g} | {detail}{' (miss)' * misses[-1]} |", flush=True)

    print("| measure | found | at most | from |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as temporary:
        whole, tenth, dense, sample = (Path(temporary, name) for name in ("whole", "tenth", "dense", "sample"))
        records, snakemake = write_archive(whole, studies), bare_snakemake(Path(temporary))
        write_archive(tenth, studies // 10)
        # A shared machine's speed drifts, so the small archive is timed on both sides of the whole one.
        smalls, full = [afresh(tenth), afresh(tenth)], run(whole)
        smalls += [afresh(tenth), afresh(tenth)]
        tell(
            "Whole run, seconds", full.seconds, 600, f"{studies} studies, {records:,} records, {full.jobs.total()} jobs"
        )
        tell("Largest process, GB", full.megabytes / 1000, 2)
        starting = start_up(full.jobs, snakemake)
        tell("Start-up, share of the run", starting / full.seconds, 0.2, f"{starting:.1f} s")
        idle = median(run(whole).seconds for _ in range(3))
        tell(
            "Rerun with nothing to do, in Snakemake starts", idle / snakemake, 3, f"{idle:.2f} s and {snakemake:.2f} s"
        )
        write_study(whole / "0.csv", 0, SIZE, YEARS + 1)
        update = run(whole).seconds
        tell("A new year in one study, share of the run", update / full.seconds, 0.1, f"{update:.1f} s")
        small, spread = mean(smalls), f"{studies // 10} studies: {', '.join(f'{one:.1f}' for one in smalls)} s"
        tell("Ten times the studies, times the cost", full.seconds / small, 11, spread)
        write_archive(dense, studies // 10, 10 * SIZE)
        large = run(dense).seconds
        tell("Ten times the animals, times the cost", large / small, 11, f"{studies // 10} studies: {large:.1f} s")
        write_archive(sample, SAMPLE)
        ours = run(sample, cores=1).seconds
        if (theirs := r_script(sample, PATIENCE * ours)) is None:
            print("R was not timed: it needs Rscript, with the packages Rcapture and marked.")
        else:
            tell("Share of R's time", ours / theirs, 0.05, f"{SAMPLE} study on 1 core: {ours:.1f} s and {theirs:.0f} s")
    return int(any(misses))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 200))
