"""The settings of a simulation and of a study design."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from crcore import limits
from crcore.config.analysis import ClosedModel
from crcore.config.values import Section, Seed

Share = Annotated[float, Field(gt=0, lt=1)]
Spread = Annotated[float, Field(ge=0, le=10)]
# What a model's letter means when its effect is not given.
EFFECTS = {"time": ("t", 0.5), "behaviour": ("b", 1.0), "heterogeneity": ("h", 0.75)}
MOST_TRIALS = 10**8


class Scenario(Section):
    size: Annotated[int, Field(ge=1, le=10**6)]
    p: Share
    model: ClosedModel | None = None
    time: Spread | None = None
    behaviour: Annotated[float, Field(ge=-10, le=10)] | None = None
    heterogeneity: Spread | None = None
    trap_death: Annotated[float, Field(ge=0, le=1)] = 0
    seed: Seed = 0

    @model_validator(mode="after")
    def _effects_fit_the_model(self) -> Self:
        for effect, (letter, _) in EFFECTS.items():
            if self.model and getattr(self, effect) and letter not in self.model:
                raise ValueError(f"model {self.model} has no {effect} effect")
        return self

    def effects(self) -> dict[str, float]:
        usual = {effect: value * (letter in (self.model or "")) for effect, (letter, value) in EFFECTS.items()}
        return {
            effect: value if getattr(self, effect) is None else getattr(self, effect) for effect, value in usual.items()
        }


class Population(Scenario):
    occasions: Annotated[int, Field(ge=1, le=limits.OCCASIONS)] = 5
    periods: Annotated[int, Field(ge=1, le=2400)] = 1
    periods_per_year: Annotated[int, Field(ge=1, le=12)] = 4
    survival: Annotated[float, Field(gt=0, le=1)] = 0.5
    recruits: Annotated[float, Field(ge=0, le=10**6)] | None = None

    @model_validator(mode="after")
    def _fits_in_time_and_memory(self) -> Self:
        if self.periods > 1 and self.occasions > 28 * (12 // self.periods_per_year):
            raise ValueError("the periods would overlap; give fewer occasions, or fewer periods a year")
        if self.periods > 199 * self.periods_per_year:
            raise ValueError("the periods may span up to 199 years")
        if (self.size + (self.recruits or 0) * self.periods) * self.occasions * self.periods > MOST_TRIALS:
            raise ValueError(f"animals times occasions times periods may be up to {MOST_TRIALS:,}")
        return self


class Plan(Scenario):
    cv: Share = 0.2
    max_occasions: Annotated[int, Field(ge=2, le=100)] = 20
    method: str = "model_average"
    runs: Annotated[int, Field(ge=10, le=10**5)] = 200
