"""The fit of the Cormack-Jolly-Seber model with all its parameters by period (Pradel 1993; Pradel et al. 2005).

Each test is a sum over the periods of tables with two rows:

    3.SR  newly marked or not, by whether ever caught again        2.CT  missed or caught, by whether caught next period
    3.SM  newly marked or not, by when next caught                 2.CL  missed or caught, by when caught after that
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import copysign, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, chdtri, gammaln, ndtr

from crcore.models.closed.assumptions import LEVEL, Outcome
from crcore.models.likelihood.encounters import Encounters
from crcore.models.reasons import Reason
from crcore.models.statistics import Floats

LEAST_EXPECTED = 2
SIGNED_LEVEL = 0.01
DISPERSED_LEVEL = 0.15
"""With a larger p-value, a c-hat above 1 is taken as chance."""
GRAVE = 0.6
"""In standard errors. An estimate moves by less than its test's table does, so a smaller departure leaves it sound."""
NO_TABLES = Reason("test_lacks_data", "no period has animals in both rows and both columns of the test's table")
# For each test: what its failure means, and what it means in the other direction.
MEANINGS = {
    "3.SR": (
        Reason(
            "transients",
            "newly marked animals are caught again less often than others, as with transients, young animals or "
            "harm from "
            "marking",
        ),
        Reason(
            "newly_marked_return_more",
            "newly marked animals are caught again more often than others, as with ageing or tag loss",
        ),
    ),
    "3.SM": (
        Reason(
            "recapture_depends_on_past",
            "newly marked animals take another time to be caught again than others, as when animals differ",
        ),
    ),
    "2.CT": (
        Reason("trap_shy", "an animal just caught is less likely to be caught next period: trap shyness"),
        Reason(
            "trap_happy",
            "an animal just caught is more likely to be caught next period: trap happiness, animals that differ, or "
            "long "
            "absences",
        ),
    ),
    "2.CL": (
        Reason(
            "lasting_trap_dependence",
            "capture bears on the chance of capture for over one period, as when animals differ",
        ),
    ),
    "3G.SR": (
        Reason(
            "transients",
            "newly marked animals are caught again less often than others in the same state, as with transients, young "
            "animals or harm from marking",
        ),
        Reason(
            "newly_marked_return_more",
            "newly marked animals are caught again more often than others in the same state, as with ageing or tag "
            "loss",
        ),
    ),
    "3G.Sm": (
        Reason(
            "recapture_depends_on_past",
            "whether, when or where an animal is caught again depends on its past, as when animals differ",
        ),
    ),
    "WBWA": (
        Reason("memory", "where an animal goes next depends on where it was before: memory, or animals that differ"),
        Reason(
            "memory_avoids_return",
            "where an animal goes next depends on where it was before, and it tends not to go back: memory",
        ),
    ),
    "M.ITEC": (
        Reason(
            "trap_shy",
            "an animal just caught is less likely to be caught next period, or is caught elsewhere than one that was "
            "missed: trap shyness, or moves that depend on the past",
        ),
        Reason(
            "trap_happy",
            "an animal just caught is more likely to be caught next period, or is caught elsewhere than one that was "
            "missed: trap happiness, animals that differ, long absences, or moves that depend on the past",
        ),
    ),
    "M.LTEC": (
        Reason(
            "lasting_trap_dependence",
            "capture bears on when and where an animal is caught for over one period, as when animals differ",
        ),
    ),
    **dict.fromkeys(
        ("D.first", "K.first"),
        (
            Reason(
                "first_interval_differs",
                "more of the newly marked than of the others die or are reported in their first interval, as with "
                "young animals or harm from marking",
            ),
            Reason(
                "first_interval_spared",
                "fewer of the newly marked than of the others die or are reported in their first interval, as when "
                "they are marked late in it",
            ),
        ),
    ),
    "D.trend": (
        Reason(
            "first_interval_changes",
            "the fate of the newly marked changes against that of the others, as when ever more of them are young",
        ),
    ),
    "D.later": (
        Reason("cohorts_differ", "when animals are found dead depends on when they were marked, as with ageing"),
    ),
    "K.together": (
        Reason("deaths_together", "deaths come together, as in storms, or among animals that live together"),
    ),
    "overall": (Reason("overdispersion", "the histories vary more than the model allows"),),
}
AMONG_STATES = {"3.SR": "3G.SR", "2.CT": "M.ITEC"}
"""The multistate test that looks for the same cause."""
OF_A_CAUSE = ("3.SR", "2.CT", "WBWA")
"""The tests whose failure a term of a model can explain."""


@dataclass(frozen=True)
class Goodness:
    sums: dict[str, tuple[float, int]]
    """The chi-square and degrees of freedom of each test."""
    signed: dict[str, float]
    """Normal deviates, positive for transients (3.SR, 3G.SR), trap shyness (2.CT) and going back (WBWA)."""
    trap_happy: bool = False
    """The direction of M.ITEC, which has no signed form."""

    def own_name(self, test: str) -> str:
        """Among states, 3G.SR answers for 3.SR and M.ITEC for 2.CT."""
        return test if test in self.sums else AMONG_STATES.get(test, test)

    def total(self, without: frozenset[str] = frozenset()) -> tuple[float, int]:
        parts = [part for name, part in self.sums.items() if name not in map(self.own_name, without)]
        return sum(part[0] for part in parts), sum(part[1] for part in parts)

    def finding(self, test: str, without: frozenset[str] = frozenset()) -> Reason | None:
        """What the test's failure means, if it fails."""
        test = self.own_name(test)
        statistic, df = self.total(without) if test == "overall" else self.sums.get(test, (0.0, 0))
        z = self.signed.get(test, 0.0)
        if not (df and (chdtrc(df, statistic) < LEVEL or 2 * ndtr(-abs(z)) < SIGNED_LEVEL)):
            return None
        meaning = MEANINGS[test][self.trap_happy if test == "M.ITEC" else z < 0]
        name = "the overall test" if test == "overall" else f"test {test}"
        return Reason(meaning.codes, f"{meaning} ({name})")

    def departure(self, test: str) -> float:
        """How far the usual period departs from the model, in its own standard errors."""
        test = self.own_name(test)
        statistic, df = self.sums.get(test, (0.0, 0))
        return sqrt(max(statistic - df, self.signed.get(test, 0.0) ** 2 - 1, 0) / df) if df else 0.0

    def doubt(self, test: str, periods_a_year: float) -> Reason | None:
        """The test's finding, if it is well beyond chance and large enough to move a year's estimate."""
        statistic, df = self.sums.get(self.own_name(test), (0.0, 0))
        z = self.signed.get(self.own_name(test), 0.0)
        is_clear = df and min(chdtrc(df, statistic), 2 * ndtr(-abs(z))) < SIGNED_LEVEL
        return self.finding(test) if is_clear and self.departure(test) * sqrt(periods_a_year) > GRAVE else None

    def c_hat(self, without: frozenset[str] = frozenset()) -> float:
        """The factor on the variances, from the tests other than those whose cause a model allows for."""
        statistic, df = self.total(without)
        return max(statistic / df, 1.0) if df and chdtrc(df, statistic) < DISPERSED_LEVEL else 1.0

    def outcomes(self) -> dict[str, Outcome]:
        found = {}
        for test, (statistic, df) in {**self.sums, "overall": self.total()}.items():
            p_value = float(chdtrc(df, statistic)) if df else 0
            found[test] = Outcome(statistic, df, p_value, self.finding(test)) if df else Outcome(df=0, reason=NO_TABLES)
        if (overall := found["overall"]).df:
            found["c_hat"] = replace(overall, statistic=overall.statistic / overall.df)
        for test, z in self.signed.items():
            found[f"{test}.signed"] = Outcome(z, None, float(2 * ndtr(-abs(z))))
        return found


def goodness_of_fit(seen: Encounters, k: int) -> Goodness:
    fates = _fates(seen, k, ~seen.lost)
    m_array = fates.sum(axis=0)[:, :k]
    earlier = m_array.cumsum(axis=0)
    released = [fates[:, i, i + 1 :] for i in range(1, k - 1)]
    return _summed(released, [np.array([earlier[i - 1, i + 1 :], m_array[i, i + 1 :]]) for i in range(1, k - 1)])


def goodness_by_state(seen: Encounters, k: int, states: Floats) -> Goodness:
    """Test 3 within each state of release."""
    by_state = (_fates(seen, k, ~seen.lost & (states == state)) for state in np.unique(states[states >= 0]))
    return _summed([fates[:, i, i + 1 :].copy() for fates in by_state for i in range(1, k - 1)], [])


def _fates(seen: Encounters, k: int, released: NDArray[np.bool_]) -> Floats:
    """[newly marked or not, period of release, period of next capture or k for never]"""
    fates, following = np.zeros((2, k, k + 1)), np.where(seen.last, k, np.roll(seen.period, -1))
    np.add.at(fates, ((~seen.first).astype(int), seen.period, following), seen.count * released)
    return fates


def _summed(released: Sequence[Floats], alive: Sequence[Floats]) -> Goodness:
    """From each period's tables for tests 3 and 2, whose columns are the periods of next capture."""
    tables = {
        "3.SR": [np.column_stack([table[:, -1], table[:, :-1].sum(axis=1)]) for table in released],
        "3.SM": [table[:, :-1] for table in released],
        "2.CT": [np.column_stack([table[:, 0], table[:, 1:].sum(axis=1)]) for table in alive],
        "2.CL": [table[:, 1:] for table in alive],
    }
    parts = {test: [independence(table) for table in own] for test, own in tables.items()}
    sums = {test: (sum(abs(x) for x, _ in own), sum(df for _, df in own)) for test, own in parts.items()}
    signed = {
        test: sum(copysign(sqrt(abs(x)), x) for x, _ in parts[test]) / sqrt(sums[test][1])
        for test in ("3.SR", "2.CT")
        if sums[test][1]
    }
    return Goodness(sums, signed)


def independence(table: Floats) -> tuple[float, int]:
    """Pearson's chi-square, signed as the first cell's excess, and its degrees of freedom.

    The thinnest columns are pooled. A 2 x 2 table that is still thin gets the chi-square of Fisher's exact p-value.
    """
    columns = table.T[table.any(axis=0)].tolist()
    rows = [sum(row) for row in zip(*columns, strict=True)]
    if len(columns) < 2 or not all(rows):
        return 0.0, 0
    shares = [row / sum(rows) for row in rows]
    while len(columns) > 2 and min(shares) * min(map(sum, columns)) < LEAST_EXPECTED:
        (a, b), (c, d), *others = sorted(columns, key=sum)
        columns = [[a + c, b + d], *others]
    observed = [count for column in columns for count in column]
    expected = [share * sum(column) for column in columns for share in shares]
    if min(expected) < LEAST_EXPECTED:
        statistic = _chi_square_of_fisher(*observed)
    else:
        statistic = sum((seen - due) ** 2 / due for seen, due in zip(observed, expected, strict=True))
    return copysign(statistic, observed[0] - expected[0]), len(columns) - 1


@lru_cache(10_000)
def _chi_square_of_fisher(*by_column: float) -> float:
    return float(chdtri(1, _fisher(np.reshape(by_column, (2, 2)).T)))


def _fisher(table: Floats) -> float:
    """The chance of a table with these margins that is no likelier than this one."""
    (a, b), (c, d) = table
    shifts = np.arange(-min(a, d), min(b, c) + 1)
    logs = -sum(gammaln(count + sign * shifts + 1) for count, sign in ((a, 1), (b, -1), (c, -1), (d, 1)))
    chances = np.exp(logs - np.max(logs))
    return float(np.clip(chances[chances <= chances[shifts == 0] * (1 + 1e-7)].sum() / chances.sum(), 1e-300, 1))
