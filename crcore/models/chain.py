"""What a model across periods estimates for one population."""

from collections.abc import Sequence
from dataclasses import dataclass

from crcore.models import intervals
from crcore.models.estimate import Estimate


@dataclass(frozen=True)
class Chain:
    """Element i is about period i, or about the interval from period i to period `ends[i]`.

    An interval ends at the next period, unless that caught nothing: it then runs on to the next that did.
    """

    method: str
    model: str | None
    caught: Sequence[int]
    abundance: Sequence[Estimate]
    ends: Sequence[int] = ()
    survival: Sequence[Estimate] = ()
    recruitment: Sequence[Estimate] = ()
    capture_probability: Sequence[Estimate] = ()

    @property
    def growth(self) -> list[Estimate]:
        pairs = ((self.abundance[i], self.abundance[end]) for i, end in enumerate(self.ends))
        return [lacking_abundance(*pair) or intervals.growth(*pair) for pair in pairs]


def lacking_abundance(before: Estimate, after: Estimate) -> Estimate | None:
    """Why nothing can be said of an interval that lacks abundance at an end, or None if it has both."""
    for size, end in ((before, "start"), (after, "end")):
        if not size.estimable:
            return Estimate.not_estimable(f"no abundance at the {end} of the interval: {size.reason}")
    return None
