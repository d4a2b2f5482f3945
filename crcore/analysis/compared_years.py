"""Which doubts about the annual values pass to a change between them. docs/changes.md gives the reasons."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crcore.models.reasons import Reason
from crcore.results.tables import Row, codes_of
from crcore.series.change import end_weights
from crcore.series.presence import Catches
from crcore.series.yearly import Yearly

MOST_OF_AN_END = 0.5
UNEQUAL_EFFORT = 2.5
"""One end of a span has very unequal effort if it has over this many times the occasions a year of the other."""
NO_ESTIMATE = Reason(
    "end_without_estimate",
    "it rests on a year that has no estimate, whose catch is taken as the same share of the animals as in other years",
)
EFFORT_DIFFERS = Reason(
    "effort_differs",
    f"the years at one end had over {UNEQUAL_EFFORT} times as many occasions as those at the other",
)
AT_EITHER_END = (
    Reason("low_capture_probability", "so few of the animals were caught at one end that the model decides the answer"),
    Reason("overdispersion", "the histories vary more than the model of these years allows"),
    Reason("second_maximum", "another fit is almost as good, and gives these years other values"),
    Reason("unordered_periods", "the periods may not be in the order of time; give `period_dates`"),
    Reason("borrowed_from_pool", "the values at one end are almost wholly borrowed from the pool"),
)
"""These bias each year in its own way, so they do not cancel."""
AT_ONE_END_ONLY = (
    Reason("unusual_grid", "the grid was not of its usual size at one end, so it compares different areas"),
    Reason("long_period", "at one end only, the periods were too long to be sure of closure"),
    Reason("not_closed", "at one end only, animals came or went within the periods"),
    Reason("below_known_alive", "at one end only, more animals are known alive than were estimated"),
)
"""These bias the years alike, so they cancel if both ends have them."""


@dataclass(frozen=True)
class Record:
    """Of one of the populations behind a series."""

    catches: Catches
    timeseries: Sequence[Row] = ()
    """None are given where the series does not rest on the population's own annual values."""

    @cached_property
    def rows(self) -> Mapping[tuple[int, str], Sequence[Row]]:
        """By year and quantity."""
        found = defaultdict(list)
        for row in self.timeseries:
            found[row["year"], row["quantity"]].append(row)
        return found


@dataclass(frozen=True)
class Ends:
    """For the first end and the last: the share of its value that comes from years with each code."""

    first: Mapping[str, float]
    last: Mapping[str, float]

    def either_has(self, code: str) -> bool:
        return max(self.first.get(code, 0), self.last.get(code, 0)) > MOST_OF_AN_END

    def one_has(self, code: str) -> bool:
        return abs(self.first.get(code, 0) - self.last.get(code, 0)) > MOST_OF_AN_END

    def cautions(self) -> list[Reason]:
        found = [reason for reason in (NO_ESTIMATE, *AT_EITHER_END) if self.either_has(reason.codes)]
        return found + [reason for reason in AT_ONE_END_ONLY if self.one_has(reason.codes)]


def doubts_at_the_ends(records: Sequence[Record], quantity: str, series: Yearly) -> Ends:
    """`quantity` is as in `timeseries`. In a region, each population has its share of the year's catch."""
    found: list[dict[str, float]] = []
    for weights in end_weights(len(series.years)):
        parts = weights * np.maximum(series.values, 0)
        shares: dict[str, float] = {}
        for place in np.flatnonzero(parts):
            for code, share in _doubts_of_a_year(records, quantity, int(series.years[place])).items():
                shares[code] = shares.get(code, 0) + share * float(parts[place] / parts.sum())
        found.append(shares)
    return Ends(*found)


def _doubts_of_a_year(records: Sequence[Record], quantity: str, year: int) -> dict[str, float]:
    doubted, caught = Counter[str](), 0
    for record in records:
        animals = record.catches[year].animals if year in record.catches else 0
        caught += animals
        for row in record.rows.get((year, quantity), ()) if animals else ():
            if row["estimate"] is not None:
                doubted.update(dict.fromkeys(codes_of(row), animals))
            elif quantity == "abundance":  # a rate with no estimate is no part of its series
                doubted[NO_ESTIMATE.codes] += animals
    return {code: animals / caught for code, animals in doubted.items()}


def effort_differs(catches: Catches, series: Yearly) -> bool:
    """A year of one bout is a moment, and a year of many a mean, however well each bout is estimated."""
    occasions = np.array([catches[year].occasions if year in catches else 0 for year in series.years.tolist()])
    least, most = sorted(float(weights @ occasions) for weights in end_weights(len(series.years)))
    return most > UNEQUAL_EFFORT * least
