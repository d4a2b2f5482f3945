"""The keys of a config file. config/README.md describes each."""

import calendar
import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date
from difflib import get_close_matches
from itertools import pairwise
from numbers import Number
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from crcore.config import formulas, open_models
from crcore.config.open_models import NONE
from crcore.models.likelihood.specification import DEFAULT, PARAMETERS
from crcore.years import Years

MAX_OCCASIONS = 1000
FIRST_YEAR, LAST_YEAR = 1700, 2200
KNOWN_COLUMNS = (
    *("animal", "date", "year", "period", "occasion", "site", "plot", "species", "trap", "x", "y"),
    *("fate", "new_tag", "sex", "age", "state", "weight", "effort", "count", "time"),
)

PERIOD_WORDS = ("session", "bout", "primary", "month", "season")


def column_name(header: str) -> str:
    """The form in which column names are matched and stored.

    >>> column_name(" Tag No. ")
    'tag_no'
    """
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")


def _listed(value: object) -> object:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def _text(value: object) -> object:
    return unicodedata.normalize("NFC", str(value).strip()) if isinstance(value, str | Number | date) else value


def _unique(values: list[str]) -> list[str]:
    if twice := [value for i, value in enumerate(values) if value in values[:i]]:
        raise ValueError(f'"{twice[0]}" is listed twice')
    return values


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError('give a text encoding, such as "cp1251"') from None
    return name


def _day_of_year(value: str) -> str:
    months = {
        name.casefold(): i for names in (calendar.month_name, calendar.month_abbr) for i, name in enumerate(names)
    }
    month, _, day = value.partition("-")
    try:
        return f"{date(2001, months.get(month.casefold()) or int(month), int(day or 1)):%m-%d}"
    except (ValueError, OverflowError):
        raise ValueError('give a month, such as 7, or a month and day, such as "07-01"') from None


T = TypeVar("T")
Many = Annotated[list[T], BeforeValidator(_listed)]
Text = Annotated[str, BeforeValidator(_text)]
Name = Annotated[Text, Field(min_length=1)]
Pattern = Annotated[str, Field(min_length=1)]
Column = Annotated[Name, AfterValidator(column_name)]
Values = Annotated[Many[Text], Field(min_length=1)]
DayOfYear = Annotated[Text, AfterValidator(_day_of_year)]
Date = Annotated[date, Field(ge=date(FIRST_YEAR, 1, 1), le=date(LAST_YEAR, 1, 1))]
Days = Annotated[int, Field(ge=0)]
ClosedModel = Literal["m0", "mh", "mb", "mbh", "mt", "mth", "mtb", "mtbh"]
ClosedMethod = Literal[
    "model_average", "chapman", "schnabel", "schumacher_eschmeyer", "m0", "mt", "mb", "mtb", "removal",
    "removal_regression", "pollock_otto", "jackknife", "jackknife_1978", "chao", "chao_n1", "chao_mth", "chao_mth_2",
]  # fmt: skip
ContinuousMethod = Literal["coverage_n0", "coverage_n1", "continuous_mle", "becker_mt", "becker_mth"]
REMOVAL_METHODS = ("model_average", "mb", "removal", "removal_regression", "pollock_otto")
WITHIN_PERIODS = {"exclude_models", "heterogeneity", "covariates", "totals", "intervals", "bootstrap_samples"}
Seed = Annotated[int, Field(ge=0)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _blank_is_default(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return {key: value for key, value in given.items() if value is not None or key not in cls.model_fields}
        return given


class Analysis(Section):
    exclude_models: Many[ClosedModel] = []
    heterogeneity: Annotated[Many[Literal["logit_normal", "mixture"]], Field(min_length=1), AfterValidator(_unique)] = [
        "logit_normal"
    ]
    covariates: Annotated[Name, AfterValidator(lambda text: formulas.tidy(text))] | None = None
    totals: Many[Column] = []
    intervals: Literal["log", "profile", "bootstrap"] = "log"
    bootstrap_samples: Annotated[int, Field(ge=40, le=100_000)] = 500
    closed_estimator: Literal["auto", ClosedMethod, ContinuousMethod] = "auto"
    abundance_series: Literal["auto", "model_average", "robust_adhoc", "robust", "jolly_seber", "popan", "mnka"] = (
        "auto"
    )
    survival_series: Literal["auto", "robust", "cjs", "multistate", "popan", "jolly_seber"] = "auto"
    cjs: Many[Name] = [DEFAULT]
    popan: Many[Name] = [DEFAULT]
    robust: Many[Name] = [DEFAULT]
    multistate: Many[Name] = [DEFAULT]
    memory: bool = False
    c_hat: Annotated[float, Field(ge=1, le=100)] | Literal["auto"] = "auto"
    young: Many[Name] = []
    double_tags: Annotated[Many[Column], AfterValidator(_unique)] = []

    @property
    def columns(self) -> list[str]:
        """Those of the records that the analysis reads."""
        return list(dict.fromkeys([*formulas.columns_of(self.covariates or ""), *self.totals]))

    @property
    def open_models(self) -> dict[str, list[str]]:
        """The models of each likelihood method across periods that is not turned off."""
        return {method: names for method in PARAMETERS if (names := getattr(self, method)) not in ([], [NONE])}

    @property
    def open_columns(self) -> list[str]:
        """Those that the formulas of these models name."""
        named = (open_models.columns_of(method, names) for method, names in self.open_models.items())
        return sorted({column for columns in named for column in columns})

    @field_validator(*PARAMETERS)
    @classmethod
    def _models_are_known(cls, names: list[str], info: ValidationInfo) -> list[str]:
        return open_models.tidy(str(info.field_name), names)

    @field_validator("double_tags")
    @classmethod
    def _two_tags(cls, columns: list[str]) -> list[str]:
        if len(columns) not in (0, 2):
            raise ValueError("name the two columns that hold an animal's tags, as in [left_tag, right_tag]")
        return columns

    @field_validator("exclude_models")
    @classmethod
    def _one_model_left(cls, models: list[str]) -> list[str]:
        if {"m0", "mh", "mb", "mbh", "mt"} <= set(models):
            raise ValueError("leave at least one of m0, mh, mb, mbh and mt, the models that have an estimator")
        return models


class Fates(Section):
    dead: Many[Name] = ["dead"]
    removed: Many[Name] = ["removed"]
    escaped: Many[Name] = ["escaped"]

    @model_validator(mode="after")
    def _one_meaning_a_code(self) -> Self:
        given = [{code.casefold() for code in getattr(self, fate)} for fate in sorted(self.model_fields_set)]
        _unique([code for codes in given for code in codes])
        return self

    def meanings(self) -> dict[str, str]:
        """Each code, in lower case, with its fate. A code that was given wins over a default."""
        fates = sorted(Fates.model_fields, key=self.model_fields_set.__contains__)
        return {code.casefold(): fate for fate in fates for code in getattr(self, fate)}


class Study(Section):
    name: Name
    files: Annotated[Many[Pattern], Field(min_length=1)]
    format: Literal["table", "neon", "portal", "inp"] = "table"
    design: Literal["recapture", "removal", "continuous"] = "recapture"
    columns: dict[Column, Name] = {}
    sheet: Name | None = None
    encoding: Annotated[Name, AfterValidator(_encoding)] | None = None
    date_format: Name | None = None
    split_by: Annotated[Many[Column], AfterValidator(_unique)] = []
    where: dict[Column, Values] = {}
    fates: Fates = Fates()
    effort: Many[Pattern] = []
    traps: Many[Pattern] = []
    period_covariates: Many[Pattern] = []
    untagged: Many[Text] = []
    tag_scope: Many[Column] | None = None
    max_absence_days: Days | None = None
    max_gap_days: Days = 5
    year_starts: DayOfYear = "01-01"
    seed: Seed = 0
    occasions_per_period: Many[Annotated[int, Field(ge=1, le=MAX_OCCASIONS)]] = []
    period_dates: Many[Date] | dict[Name, Date] = []
    first_year: Annotated[int, Field(ge=1, le=LAST_YEAR)] | None = None
    groups: dict[Column, Annotated[Values, AfterValidator(_unique)]] = {}
    analysis: Analysis = Analysis()

    @property
    def years(self) -> Years:
        return Years(*map(int, self.year_starts.split("-")))

    @property
    def closed_estimator(self) -> str:
        """The estimator of each period's abundance in the robust design."""
        if self.analysis.closed_estimator != "auto":
            return self.analysis.closed_estimator
        return "coverage_n1" if self.design == "continuous" else "model_average"

    @property
    def group_columns(self) -> list[str]:
        """The groups of capture histories that share a population."""
        names = list(self.groups) or ["group"] * (self.format == "inp")
        return [name for name in names if name not in self.split_by]

    def summary_settings(self) -> dict[str, Any]:
        """All that the summaries depend on, besides the records."""
        settings = self.analysis
        needed = [*settings.open_columns, *settings.double_tags, *["age"] * bool(settings.young)]
        needed += ["state"] * (settings.memory or settings.open_models.get("multistate", [DEFAULT]) != [DEFAULT])
        return {
            "columns": settings.columns,
            "design": self.design,
            "open_columns": list(dict.fromkeys(needed)),
            "if_present": [*self.group_columns, *["state"] * ("multistate" in settings.open_models)],
        }

    def period_settings(self) -> dict[str, Any]:
        """All that the analysis of a single period depends on."""
        analysis = self.analysis.model_dump(mode="json", include=WITHIN_PERIODS)
        return {**analysis, "design": self.design, "seed": self.seed}

    @model_validator(mode="before")
    @classmethod
    def _format_by_ending(cls, given: Any) -> Any:
        if isinstance(given, dict) and not given.get("format"):
            files = given.get("files")
            if all(
                str(name).lower().endswith(".inp") for name in (files if isinstance(files, list) and files else [files])
            ):
                return {**given, "format": "inp"}
        return given

    @field_validator("columns")
    @classmethod
    def _no_misspelt_column(cls, columns: dict[str, str]) -> dict[str, str]:
        for ours in columns:
            if ours in ("session", "bout", "primary"):
                raise ValueError(f'"{ours}" is not one of our column names. Did you mean "period"?')
            if ours not in KNOWN_COLUMNS and (near := get_close_matches(ours, KNOWN_COLUMNS, 1, 0.82)):
                raise ValueError(f'"{ours}" is not one of our column names. Did you mean "{near[0]}"?')
        return columns

    @field_validator("period_dates")
    @classmethod
    def _dates_rise(cls, dates: list[date] | dict[str, date]) -> list[date] | dict[str, date]:
        if isinstance(dates, list) and any(later <= earlier for earlier, later in pairwise(dates)):
            raise ValueError("each date must be later than the one before")
        return dates

    def check_analysis(self) -> None:
        """That the analysis suits the design."""
        settings, name = self.analysis, f'the {self.design} study "{self.name}"'
        methods = {
            "recapture": get_args(ClosedMethod),
            "removal": REMOVAL_METHODS,
            "continuous": get_args(ContinuousMethod),
        }
        if self.closed_estimator not in methods[self.design]:
            raise ValueError(f"{name} needs a closed_estimator from: {', '.join(methods[self.design])}")
        if settings.abundance_series == "model_average" != self.closed_estimator:
            raise ValueError(f"{name} has the closed_estimator {self.closed_estimator}, so its series is robust_adhoc")
        for key in ("abundance_series", "survival_series"):
            if (method := getattr(settings, key)) in PARAMETERS and method not in settings.open_models:
                raise ValueError(f"{name} has no {method} models, so its {key} cannot be {method}")
        if self.design == "removal" and {"mb", "mbh"} <= set(settings.exclude_models):
            raise ValueError(f"{name} needs model mb or mbh")
        if self.design == "continuous" and (settings.covariates or settings.intervals == "bootstrap"):
            raise ValueError(f"{name} can have neither covariates nor bootstrap intervals")

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.period_dates and self.first_year:
            raise ValueError("give period_dates or first_year, not both")
        if self.format != "inp" and (self.occasions_per_period or self.groups):
            raise ValueError("occasions_per_period and groups are for capture histories (format: inp)")
        if self.format == "inp" and (self.effort or self.columns):
            raise ValueError("capture histories take no effort table and no columns")
        self.check_analysis()
        if self.design == "removal" and self.format != "table":
            raise ValueError("a removal study is a table of counts (format: table)")
        if timed := set(self.split_by) & {"date", "period", "occasion"}:
            raise ValueError(f"split_by cannot name {min(timed)}: each period is already estimated on its own")
        if taken := set(self.groups) & {"animal", "date", "year", "period", "occasion", "fate", "new_tag"}:
            raise ValueError(f'a group cannot be named "{min(taken)}"')
        return self


class Archive(Section):
    title: Text = ""
    studies: Annotated[list[Study], Field(min_length=1)]
    regions: dict[Name, dict[Column, Values]] = {}
    analysis: Analysis = Analysis()
    max_gap_days: Days = 5
    year_starts: DayOfYear = "01-01"
    seed: Seed = 0
    units_per_job: Annotated[int, Field(ge=1)] | Literal["auto"] = "auto"

    @field_validator("studies")
    @classmethod
    def _names_differ(cls, studies: list[Study]) -> list[Study]:
        _unique([study.name for study in studies])
        return studies

    @model_validator(mode="after")
    def _analysis_suits_every_study(self) -> Self:
        for study in self.resolved():
            study.check_analysis()
        return self

    def resolved(self) -> list[Study]:
        """The studies, each with the archive's settings wherever it has none of its own."""
        studies = []
        for study in self.studies:
            shared = {
                key: getattr(self, key) for key in {"max_gap_days", "year_starts", "seed"} - study.model_fields_set
            }
            analysis = self.analysis.model_copy(update=study.analysis.model_dump(exclude_unset=True))
            studies.append(study.model_copy(update={**shared, "analysis": analysis}))
        return studies
