"""Times `crcore run` on the real monitoring archive, from nothing, on 2 cores. Needs Linux."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS = int(sys.argv[1]) if sys.argv[1:] else 3
SECONDS, MEGABYTES, REPORT_SHARE = 120, 1000, 0.25


def main() -> int:
    shared = Path(os.environ.get("CRCORE_REFERENCE_DATA", Path(__file__).parent.parent.parent / "shared"))
    config = shared / "archives" / "monitoring.yaml"
    if not config.is_file():
        print(f"Skipped: {config} is absent. Set CRCORE_REFERENCE_DATA to the folder of the real archives.")
        return 0
    times, shares = [], []
    for _ in range(RUNS):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            command = [sys.executable, "-m", "crcore", "run", str(config), "--results", folder, "--cores", "2"]
            subprocess.run(command, check=True, capture_output=True)
            times.append(time.perf_counter() - start)
            before, after = (next(Path(folder).glob(f"work/runs/*/{rule}.0.done")) for rule in ("aggregate", "report"))
            shares.append((after.stat().st_mtime - before.stat().st_mtime) / times[-1])
    median, peak = statistics.median(times), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6
    print(f"Wall time: median {median:.1f} s, from {min(times):.1f} to {max(times):.1f} s (target {SECONDS} s)")
    print(f"Largest process: {peak:.0f} MB (target {MEGABYTES} MB)")
    print(f"The report: {(share := statistics.median(shares)):.0%} of the time (target {REPORT_SHARE:.0%})")
    return int(median > SECONDS or peak > MEGABYTES or share > REPORT_SHARE)


if __name__ == "__main__":
    sys.exit(main())
