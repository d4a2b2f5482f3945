"""A model as its formulas, such as `phi~year+sex p~time`, and the terms that every population has."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations

from crcore.models.likelihood.catchability import FOR_LIFE, TWO_CLASSES
from crcore.models.likelihood.fixed_values import FixedValue

Term = tuple[str, ...]
"""The factors of one interaction. A factor is a variable, or a function of one, such as log() or random()."""

DEFAULT = "default"
"""Among the names of models, it stands for the default set."""
OF_PERIODS = frozenset({"time", "year", "season", "month", "trend", "effort"})
OF_MARKED = frozenset({"transient", "young", "since_marking"})
OF_STATES = OF_MARKED | {"trap_response", "state", "previous"}
OF_TAGS = OF_MARKED | {"tag"}
OF_CAPTURE = frozenset({"young", "marked"})
OF_THE_ROBUST_DESIGN = {
    "phi": OF_MARKED,
    "p": OF_CAPTURE | {"occasion", "behaviour", "mixture"} | FOR_LIFE,
    "share": OF_CAPTURE,
    "gamma": frozenset({"away"}),
    "retention": OF_TAGS,
}
OF_REPORTS = OF_MARKED | {"last_year"}
WITH_DEATHS = ("recovery", "live_dead", "known_fate")
"""The methods in which deaths are seen, so that survival is true survival. Each is the one method of its design."""
OF_A_POOL = frozenset({"population", "period", "study"})
"""The further variables of `pooled`. In the other methods these would be the users' columns."""
# For each method, its parameters and what their formulas may name besides columns and OF_PERIODS.
PARAMETERS: Mapping[str, Mapping[str, frozenset[str]]] = {
    "cjs": {
        "phi": OF_MARKED,
        "p": OF_MARKED | {"trap_response"} | FOR_LIFE,
        "share": frozenset(),
        "retention": OF_TAGS,
    },
    "popan": {
        "phi": frozenset({"transient"}),
        "p": FOR_LIFE | {"trap_response"},
        "share": frozenset(),
        "entry": frozenset(),
    },
    "pradel": {"phi": frozenset(), "p": frozenset(), "recruitment": frozenset(), "growth": frozenset()},
    "robust": OF_THE_ROBUST_DESIGN,
    "multistate": {"phi": OF_STATES, "p": OF_STATES, "psi": OF_STATES | {"to_state"}, "retention": OF_TAGS},
    "pooled": OF_THE_ROBUST_DESIGN,
    "recovery": {"phi": OF_MARKED, "f": OF_REPORTS, "r": OF_REPORTS},
    "live_dead": {"phi": OF_MARKED, "p": OF_MARKED | {"trap_response"}, "r": OF_REPORTS, "fidelity": OF_MARKED},
    "known_fate": {"phi": OF_MARKED},
}
BUILT_IN = OF_PERIODS.union(*(names for method in PARAMETERS.values() for names in method.values()))
CATEGORICAL = frozenset({"time", "year", "season", "month", "occasion", "state", "to_state", "previous", "tag"})
UNLESS_GIVEN = {"phi": "1", "p": "1", "entry": "1", "psi": "state:to_state", "r": "1", "fidelity": "1"}
FIXED = {"phi": "=1", "entry": "=0"}
"""The births-only and deaths-only restrictions of `popan`."""


@dataclass(frozen=True)
class Model:
    method: str
    formulas: tuple[tuple[str, str], ...]
    fixed: tuple[FixedValue, ...] = ()

    @classmethod
    def of(cls, method: str, **formulas: str) -> "Model":
        given = UNLESS_GIVEN | {parameter: formula for parameter, formula in formulas.items() if formula}
        if "growth" not in given:
            given.setdefault("recruitment", "1")
        if formulas.get("f") and not formulas.get("r"):  # Brownie's recovery rate takes the place of Seber's r
            del given["r"]
        return cls(method, tuple((name, given[name]) for name in PARAMETERS[method] if name in given))

    @classmethod
    def named(cls, method: str, name: str) -> "Model":
        """
        >>> Model.named("popan", "entry=0 p~time").name
        'phi~1 p~time entry=0'
        """
        restrictions = [parameter + text for parameter, text in FIXED.items()] if method == "popan" else []
        read = {part: None if part in restrictions else FixedValue.read(part) for part in name.split()}
        fixed = tuple(value for value in read.values() if value)
        formulas = dict(re.findall(r"(\w+)~?(\S+)", " ".join(part for part, value in read.items() if not value)))
        return replace(cls.of(method, **{value.parameter: "1" for value in fixed} | formulas), fixed=fixed)

    @cached_property
    def name(self) -> str:
        wholly_fixed = {value.parameter for value in self.fixed if not value.where}
        estimated = [(name, text) for name, text in self.formulas if name not in wholly_fixed]
        parts = [name + text if self.fixes(name) else f"{name}~{text}" for name, text in estimated]
        return " ".join([*parts, *(value.text for value in self.fixed)])

    def formula(self, parameter: str) -> str:
        return dict(self.formulas).get(parameter, "")

    def fixes(self, parameter: str) -> bool:
        return self.formula(parameter).startswith("=")

    def variables(self, parameter: str | None = None) -> frozenset[str]:
        """Returns the variables that the parameter's formula names, or that any formula does."""
        return _variables(self.arguments(parameter))

    def arguments(self, parameter: str | None = None) -> frozenset[str]:
        """Returns the same, except that `current(weight)` stays apart from `weight`."""
        return _arguments(self.formulas, self.fixed, parameter)

    def but(self, **formulas: str) -> "Model":
        """Returns the model with some formulas replaced. An empty one leaves its parameter out."""
        return replace(self.of(self.method, **dict(self.formulas) | formulas), fixed=self.fixed)

    def plus(self, parameter: str, term: str) -> "Model":
        """Returns the model with the term added to the parameter's formula. An empty term changes nothing."""
        if not term:
            return self
        others = [part for part in self.formula(parameter).split("+") if part not in ("", "1", term)]
        return self.but(**{parameter: "+".join([*others, term])})

    def within(self, other: "Model", of_periods: frozenset[str]) -> bool:
        """Whether this is a special case of `other`. `time` takes in all the variables `of_periods`.

        Random effects and mixtures have no chi-square test, so they must be the same in both.
        """

        def covers(large: Term, small: Term) -> bool:
            slopes = {f for f in large if f not in CATEGORICAL and not f.startswith("factor(")} - set(small)
            return not slopes and all(
                factor in large
                or f"factor({variable_of(factor)})" in large
                or ("time" in large and variable_of(factor) in of_periods)
                for factor in small
            )

        mixed = (self.variables() ^ other.variables()) & {"mixture", *FOR_LIFE}
        if bool(self.formula("f")) != bool(other.formula("f")):
            return False
        if mixed or "random(" in self.name + other.name or not other.absent <= self.absent:
            return False
        if self.fixed != other.fixed or bool(self.formula("growth")) != bool(other.formula("growth")):
            return False
        return all(
            any(covers(large, small) for large in terms(other.formula(parameter)))
            for parameter, formula in self.formulas
            for small in terms(formula)
        )

    @property
    def differs_for_life(self) -> bool:
        """Whether each animal keeps its own chance of capture."""
        return bool(self.variables("p") & FOR_LIFE)

    @property
    def has_two_classes(self) -> bool:
        return bool(self.variables("p") & {"mixture", TWO_CLASSES})

    @property
    def absent(self) -> set[str]:
        """The parameters that are held at a bound."""
        return {name for name in FIXED if self.fixes(name)} | ({"gamma"} - dict(self.formulas).keys())


@cache
def _arguments(
    formulas: tuple[tuple[str, str], ...], fixed: tuple[FixedValue, ...], parameter: str | None
) -> frozenset[str]:
    texts = (text for name, text in formulas if parameter in (name, None))
    of_formulas = {argument_of(factor) for text in texts for term in terms(text) for factor in term}
    values = (value for value in fixed if parameter in (value.parameter, None))
    return frozenset(of_formulas | {variable for value in values for variable, _ in value.where})


@cache
def _variables(arguments: frozenset[str]) -> frozenset[str]:
    return frozenset(map(variable_of, arguments))


@cache
def terms(formula: str) -> tuple[Term, ...]:
    """Lists the terms of a formula, with main effects first. The intercept is always there, and is not listed.

    >>> terms("year*sex+1")
    (('year',), ('sex',), ('year', 'sex'))
    """
    found: dict[frozenset[str], Term] = {}
    for product in formula.split("+"):
        parts = product.split("*")
        for size in range(1, len(parts) + 1):
            for chosen in combinations(parts, size):
                factors = ":".join(chosen).split(":")
                term = tuple(dict.fromkeys(factor for factor in factors if factor not in ("", "1", *FIXED.values())))
                if term:
                    found.setdefault(frozenset(term), term)
    return tuple(sorted(found.values(), key=len))


def is_random(term: Term) -> bool:
    return any(factor.startswith("random(") for factor in term)


def variable_of(factor: str) -> str:
    """
    >>> variable_of("spline(current(weight),4)")
    'weight'
    """
    return factor.rpartition("(")[2].partition(")")[0].partition(",")[0]


def is_current(factor: str) -> bool:
    return "current(" in factor


def argument_of(factor: str) -> str:
    """Returns the factor without its function, such as `weight` or `current(weight)`."""
    return f"current({variable_of(factor)})" if is_current(factor) else variable_of(factor)
