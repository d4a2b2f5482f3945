"""The demo and the real monitoring archive, from nothing on 2 cores, in turns with release 0.2.0. Needs Linux.

The argument is the number of turns.
"""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from timing import ROOT, Table, Timing, afresh, fill_cache, first_run, release_in


def middle(timings: list[Timing]) -> Timing:
    return sorted(timings, key=lambda took: took.seconds)[(len(timings) - 1) // 2]


def race(table: Table, name: str, ours: Path, theirs: Path, release: Path | None, folder: Path, turns: int) -> Timing:
    """`ours` and `theirs` are the configs. The last results of today's crcore stay in the folder."""
    today, before = [], []
    for _ in range(turns):
        if release:
            before.append(afresh(theirs, folder / "before", source=release))
        today.append(afresh(ours, folder / "today"))
    if before:
        share = median(new.seconds / old.seconds for new, old in zip(today, before, strict=True))
        most = 1 if name == "monitoring.yaml" else 0.5
        table.tell(f"{name}, share of the release's time", share, most, f"{middle(today)} against {middle(before)}")
    else:
        print(f"| {name} | | | {middle(today)} |")
    return today[-1]


def tables_of(results: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in (results / "tables").iterdir()}


def main(turns: int) -> int:
    shared = Path(os.environ.get("CRCORE_REFERENCE_DATA", ROOT.parent / "shared")).resolve()
    fill_cache()
    with tempfile.TemporaryDirectory() as temporary:
        folder, demo = Path(temporary), ROOT / "config" / "config.yaml"
        release, table = release_in(folder), Table()
        if release:  # the demo has grown since, so the release's own is timed too
            its_demo = release / "config" / "config.yaml"
            race(table, "The release's demo", its_demo, its_demo, release, folder, turns)
        race(table, "Today's demo", demo, its_demo if release else demo, release, folder, turns)
        first = first_run(demo, folder / "first")
        print(f"| Today's demo, as the first run after installing | | | {first} |")
        afresh(demo, folder / "one core", cores=1)
        on_one, on_two = tables_of(folder / "one core"), tables_of(folder / "today")
        table.tell("Files that differ on 1 and 2 cores", sum(on_one[name] != on_two[name] for name in on_two), 0)

        if not (config := shared / "archives" / "monitoring.yaml").is_file():
            print(f"Skipped: {config} is absent. Set CRCORE_REFERENCE_DATA to the folder of the real archives.")
            return int(table.misses > 0)
        took = race(table, "monitoring.yaml", config, config, release, folder, turns)
        table.tell("Its largest process, GB", took.megabytes / 1000, 1)
        start, end = (next(folder.glob(f"today/work/runs/*/{rule}.0.done")) for rule in ("aggregate", "report"))
        table.tell("Its report, share of the time", (end.stat().st_mtime - start.stat().st_mtime) / took.seconds, 0.25)
    return int(table.misses > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 3))
