"""What ten times the periods, populations, animals, or sites in a pool costs, in whole runs on 2 cores. Needs Linux.

All the records are simulated. With the argument `long`, the limit of 3,000 periods is run too.
"""

import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from timing import Table, Timing, afresh, fill_cache

import crcore

MOST = 12


def periods(count: int) -> tuple[pd.DataFrame, dict]:
    """About 80 animals, trapped for 3 nights each month."""
    made = crcore.simulate(80, 0.3, periods=count, periods_per_year=12, occasions=3, seed=1)
    return made.captures[["animal", "date"]], {}


def weekly_periods(count: int) -> tuple[pd.DataFrame, dict]:
    """Two such populations, one after the other, with a week in place of each month."""
    halves = []
    for half in range(2):
        made = crcore.simulate(80, 0.3, periods=count // 2, periods_per_year=12, occasions=3, seed=half).captures
        period, day = made.period.astype(int) + half * count // 2, pd.to_datetime(made.date).dt.day
        night = day - day.groupby(period).transform("min")
        date = pd.Timestamp("1960-01-04") + pd.to_timedelta(7 * period + night, "D")
        halves.append(pd.DataFrame({"animal": f"{half}-" + made.animal.astype(str), "date": date, "period": period}))
    return pd.concat(halves), {}


def animals(size: int) -> tuple[pd.DataFrame, dict]:
    made = crcore.simulate(size, 0.3, periods=60, periods_per_year=3, occasions=5, seed=1)
    return made.captures[["animal", "date"]], {}


def sites_in_a_pool(count: int) -> tuple[pd.DataFrame, dict]:
    """About 20 animals at each, trapped for 3 nights twice a year over 8 years."""
    made = crcore.simulate(20, 0.3, periods=16, periods_per_year=2, occasions=3, sites=count, seed=1)
    return made.captures[["site", "animal", "date"]], {"split_by": ["site"]}


def populations(count: int) -> tuple[pd.DataFrame, dict]:
    records, settings = sites_in_a_pool(count)
    return records, {**settings, "analysis": {"pool_by": "none"}}


def cost(make: Callable[[int], tuple[pd.DataFrame, dict]], size: int) -> Timing:
    records, settings = make(size)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        records.to_csv(folder / "records.csv", index=False)
        study = {"name": "simulated", "files": "records.csv", **settings}
        (folder / "config.yaml").write_text(json.dumps({"studies": [study]}))
        return afresh(folder / "config.yaml", folder / "results")


def main() -> int:
    fill_cache()
    table = Table()
    for make, size in ((periods, 100), (animals, 1000), (populations, 10), (sites_in_a_pool, 10)):
        small, large = cost(make, size), cost(make, 10 * size)
        name = f"From {size:,} to {10 * size:,} {make.__name__.replace('_', ' ')}"
        table.tell(f"{name}, times the time", large.seconds / small.seconds, MOST, f"{small}; {large}")
        table.tell(f"{name}, times the memory", large.megabytes / small.megabytes, MOST)
        if make is periods:
            table.tell("1,000 periods, GB", large.megabytes / 1000, 1)
    if sys.argv[1:] == ["long"]:
        print(f"| 3,000 periods | | | {cost(weekly_periods, 3000)} |")
    return int(table.misses > 0)


if __name__ == "__main__":
    sys.exit(main())
