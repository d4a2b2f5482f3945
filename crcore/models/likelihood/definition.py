"""What the file of a model states: its parameters, its transitions, its observations and its likelihood.

Every model is a hidden Markov model. Over each interval an animal makes one of the `transitions`, and in each period
one of the `observations` is recorded of it. `open/cjs.py` is the shortest example.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Concatenate, Final, NamedTuple, ParamSpec

import numpy as np

from crcore.models.likelihood.catchability import NORMAL, TWO_CLASSES, count_classes
from crcore.models.likelihood.encounters import DOTS, Population
from crcore.models.likelihood.parameters import Parameter
from crcore.models.likelihood.probabilities import CERTAIN, Probability
from crcore.models.likelihood.situations import Situation
from crcore.models.likelihood.specification import Model, is_current
from crcore.models.statistics import Counts

if TYPE_CHECKING:
    from crcore.models.likelihood.builder import LikelihoodBuilder

DEAD: Final = None
"""The state of an animal that can never be recorded again. It may have died, or left for good."""
MISSED, CAUGHT = 0, 1
"""What can be recorded of an animal in a period. A model may add codes of its own, such as for being found dead."""
OF_AN_ANIMALS_PAST = frozenset({"transient", "young", "trap_response", "since_marking", "previous", "marked"})

Observations = Mapping[int, Probability]
Arguments = ParamSpec("Arguments")


class Transition(NamedTuple):
    to: Situation | None
    probability: Probability


@dataclass(frozen=True)
class Structure:
    """The part of a model's formulas that shapes its likelihood. Models that agree in it share one graph of paths."""

    parameters: frozenset[str]
    """The parameters that are estimated."""
    variables: frozenset[str]
    """The variables that tell animals apart within a period."""


class Definition(ABC):
    """One kind of model, applied to one population."""

    parameters: ClassVar[tuple[Parameter, ...]]
    always_distinguishes: ClassVar[frozenset[str]] = frozenset()
    """The variables by which the model tells animals apart, even if no formula names them."""
    has_states = False
    """Whether a capture records the animal's state. If not, the model may use `state` for something hidden."""
    has_lasting_classes = False
    """Whether something about an animal stays hidden for life, so that no capture shows its whole situation."""

    def __init__(self, population: Population, structure: Structure) -> None:
        self.population = population
        self.structure = structure

    @abstractmethod
    def transitions(self, animal: Situation) -> list[Transition]:
        """Lists what may become of the animal by the next period. The probabilities add up to 1."""

    @abstractmethod
    def observations(self, animal: Situation) -> Observations:
        """Gives the probability of each thing that may be recorded of the animal in its period."""

    @abstractmethod
    def build_likelihood(self, likelihood: "LikelihoodBuilder") -> None:
        """States the factors whose product is the likelihood."""

    def classes_at_marking(self, animal: Situation) -> list[Transition]:
        """Lists the situations that a newly marked animal may really be in, if the model has lasting classes."""
        return [Transition(to=animal, probability=CERTAIN)]

    def recorded(self) -> Counts:
        """Says which of the observations each of the population's encounters is. A death must also be `lost`."""
        return np.full(len(self.population.encounters.period), CAUGHT)

    @classmethod
    def structure_of(cls, model: Model, population: Population) -> Structure:
        estimated = frozenset(name for name, _ in model.formulas if not model.fixes(name))
        named = model.arguments() & {*population.of_animals, *OF_AN_ANIMALS_PAST, "mixture", NORMAL, TWO_CLASSES}
        named |= set(filter(is_current, model.arguments()))
        always = cls.always_distinguishes
        if population.young is None:
            always -= {"young"}
        if population.not_sampled is not None:
            always |= {DOTS}
        return Structure(estimated, named | always)

    def forget(self) -> None:
        """Drops all that was remembered while the likelihood was built."""
        self.__dict__ = {"population": self.population, "structure": self.structure}

    def estimates(self, parameter: str) -> bool:
        return parameter in self.structure.parameters

    def distinguishes(self, variable: str) -> bool:
        return variable in self.structure.variables

    @property
    def individual_covariates(self) -> list[str]:
        return sorted(self.structure.variables & self.population.of_animals.keys())

    @cached_property
    def catchability_classes(self) -> range:
        """The values of `individual` in an animal's situation. There are none if the animals are alike."""
        return range(count_classes(self.structure.variables, self.population.k))

    @property
    def distinguishes_cohorts(self) -> bool:
        return self.distinguishes("since_marking") or self.distinguishes("age")

    @cached_property
    def parameter_named(self) -> Mapping[str, Parameter]:
        return {parameter.name: parameter for parameter in self.parameters}


def remembered(
    method: Callable[Concatenate[Any, Arguments], Probability],
) -> "cached_property[Callable[..., Probability]]":
    """Makes a method of a definition work out each of its answers only once."""
    return cached_property(lambda definition: cache(partial(method, definition)))
