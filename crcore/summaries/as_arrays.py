"""From the rows that the SQL returns to the arrays that the models take."""

from collections.abc import Sequence

import numpy as np

from crcore.models.density.layout import Locations
from crcore.models.histories import Histories
from crcore.models.statistics import OpenStatistics, PeriodStatistics
from crcore.results.tables import Row


def period_statistics(row: Row) -> PeriodStatistics:
    t = row["occasions"]
    n, u, f, lost, spans = np.zeros((5, t), dtype=np.int64)
    cohort_f, cohort_n = np.zeros((2, t, t), dtype=np.int64)
    in_both_halves = 0
    for cell in row["by_occasion"] or ():
        j = cell["j"] - 1
        n[j], u[j], lost[j] = cell["n"], cell["u"], cell["lost"]
    for cell in row["by_cohort"] or ():
        k = cell["times"] - 1
        f[k] += cell["animals"]
        in_both_halves += cell["in_both_halves"]
        if cell["complete"]:
            cohort_f[cell["first_j"] - 1, k] = cell["animals"]
            spans[k] += cell["span"]
    for cell in row["by_cohort_and_occasion"] or ():
        cohort_n[cell["first_j"] - 1, cell["j"] - 1] = cell["animals"]
    return PeriodStatistics(n, u, f, lost, in_both_halves, cohort_f, cohort_n, spans)


def open_statistics(periods: Sequence[Row]) -> OpenStatistics:
    """`periods` are those of one population, in order."""
    columns = ("animals", "marked", "released", "recaught", "missed")
    return OpenStatistics(*(np.array([period[name] for period in periods], dtype=np.int64) for name in columns))


def histories(row: Row) -> Histories:
    kinds = row["histories"] or ()
    caught = np.zeros((len(kinds), row["occasions"]), dtype=bool)
    history_of_capture = [i for i, kind in enumerate(kinds) for _ in kind["caught"]]
    occasion_of_capture = [j - 1 for kind in kinds for j in kind["caught"]]
    caught[history_of_capture, occasion_of_capture] = True
    lost, count = (np.array([kind[name] for kind in kinds], dtype=np.int64) for name in ("lost", "animals"))
    return Histories(caught, lost > 0, count)


def locations(row: Row) -> Locations:
    columns = ("animal", "j", "lost", "x", "y")
    table = np.array([[event[name] for name in columns] for event in row["events"] or ()], dtype=float).reshape(-1, 5)
    return Locations(table[:, 0].astype(np.int64), table[:, 1].astype(np.int64) - 1, table[:, 2] > 0, table[:, 3:])


def capture_order(row: Row) -> list[tuple[int, int]]:
    """The animal of each capture in turn. A record that stands for several animals gives each in a row."""
    return [(event["animal"], copy) for event in row["events"] or () for copy in range(event["animals"])]
