"""The link functions that turn one parameter's coefficients into the probabilities of its events.

Here an event is an outcome in a row of the design matrix. Events are ordered by row, and then by outcome.
`event_probabilities.py` works out their values and derivatives.
"""

from dataclasses import dataclass
from typing import ClassVar

from crcore.models.statistics import Counts, Floats

NEVER, ALWAYS = -300.0, 36.0
"""The logits that stand for probabilities fixed at 0 and at 1."""
IMPOSSIBLE_LOG = -25.0


@dataclass(frozen=True, eq=False)
class Logit:
    """The probability of YES is expit(matrix @ coefficients), to the power of the interval's length."""

    row: Counts
    """For each situation, its row of `matrix`."""
    matrix: Floats
    lengths: Floats
    """[row]"""
    fixed: Floats | None = None
    """[row]: the logit of a row whose value the model sets, and 0 for the others."""
    outcomes: ClassVar[int] = 2


@dataclass(frozen=True, eq=False)
class Log:
    """A rate, which may exceed 1. YES has the value exp(matrix @ coefficients) ** power x factor.

    No animal has the outcome NO. It is there for the weak prior, which it makes that of a logit.
    """

    row: Counts
    matrix: Floats
    power: Floats
    factor: Floats
    fixed: Floats | None = None
    outcomes: ClassVar[int] = 2


@dataclass(frozen=True, eq=False)
class Multinomial:
    """The probability of each of several outcomes is in proportion to exp(matrix @ coefficients + offset)."""

    row: Counts
    """For each situation, its row of `matrix`."""
    matrix: Floats
    """[row, outcome, coefficient]. It is 0 for the outcome against which the others are measured."""
    offset: Floats | float = 0.0
    fixed: Floats | None = None
    """[row, outcome]: NEVER where the model rules the outcome out, and otherwise 0."""

    @property
    def outcomes(self) -> int:
        return int(self.matrix.shape[1])


Link = Logit | Log | Multinomial
