"""Years that need not start in January."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Years:
    """A year takes the number of the calendar year in which it starts.

    >>> Years(month=7).of(date(2020, 2, 1))
    2019
    """

    month: int = 1
    day: int = 1

    def start(self, year: int) -> date:
        return date(year, self.month, self.day)

    def of(self, when: date) -> int:
        return when.year - (when < self.start(when.year))

    def length(self, year: int) -> int:
        return (self.start(year + 1) - self.start(year)).days

    def overlap(self, year: int, start: date, end: date) -> int:
        """How many of the days from `start` to `end` fall in `year`."""
        return max((min(end, self.start(year + 1)) - max(start, self.start(year))).days, 0)
