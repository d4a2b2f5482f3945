"""The closed models on the 27 possum periods, side by side with R's Rcapture and VGAM if they are installed.

Both sides start from capture histories in memory, are warmed up first, and give standard errors.
"""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import pandas as pd

from crcore.models.closed.huggins.family import Candidate, fit_candidates
from crcore.models.closed.period import Options, analyse_period
from crcore.models.histories import Histories

ROUNDS = 5
FOUR = [Candidate(model) for model in ("m0", "mt", "mb", "mtb")]


def whole_suite(periods: list[Histories]) -> None:
    """As a job does it."""
    for histories in periods:
        analyse_period(histories, histories.statistics(), Options())


# Each peer, what of ours it is held against, and how many times as fast ours should be.
RACES = {
    "Rcapture": ("whole default suite", whole_suite, 15),
    "VGAM": ("Huggins M0, Mt, Mb and Mtb", lambda periods: [fit_candidates(one, FOUR, []) for one in periods], 50),
}


def seconds(work, periods) -> float:
    start = time.perf_counter()
    work([Histories.of(caught) for caught in periods])
    return time.perf_counter() - start


def peer_seconds(data: Path) -> dict[str, float]:
    if not shutil.which("Rscript"):
        return {}
    done = subprocess.run(
        ["Rscript", Path(__file__).with_name("peers.R"), data], capture_output=True, text=True, check=True
    )
    return {name: float(value) for name, value in map(str.split, done.stdout.splitlines()) if value != "NA"}


def main() -> int:
    shared = Path(os.environ.get("CRCORE_REFERENCE_DATA", Path(__file__).parent.parent.parent / "shared"))
    if not (data := shared / "data" / "possum" / "poss8088.data").is_file():
        print(f"Skipped: {data} is absent. Set CRCORE_REFERENCE_DATA to the folder of the real archives.")
        return 0
    periods = [
        pd.crosstab(one.id, one.day).to_numpy() > 0 for _, one in pd.read_csv(data, sep=r"\s+").groupby("session")
    ]
    rounds = []
    for _ in range(ROUNDS):
        ours = {peer: [seconds(work, periods) for _ in range(2)][-1] for peer, (_, work, _) in RACES.items()}
        rounds.append((ours, peer_seconds(data)))
    missed = False
    for peer, (name, _, target) in RACES.items():
        line = f"{name}: {median(ours[peer] for ours, _ in rounds) * 1000:.0f} ms; {peer}"
        if peer in rounds[0][1]:
            ratios = sorted(theirs[peer] / ours[peer] for ours, theirs in rounds)
            line += f": {median(theirs[peer] for _, theirs in rounds):.2f} s; {median(ratios):.1f} times as fast"
            print(f"{line}, from {ratios[0]:.1f} to {ratios[-1]:.1f} (target {target})")
            missed |= median(ratios) < target
        else:
            print(f"{line} is not installed")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
