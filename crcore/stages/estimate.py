"""Tests, selection and closed estimates, for a batch of study-years."""

from itertools import groupby

from crcore.analysis.within import analyse_periods
from crcore.config.model import Study
from crcore.stages import work
from crcore.stages.run import Run
from crcore.stages.storing import fetch, store


def run(whole: Run, job: int) -> None:
    for i, units in groupby(whole.jobs("estimate")[job].items, key=lambda unit: unit[1]):
        statistics = fetch("summaries", whole.studies[i].summaries, "statistics").drop_columns("number")
        settings = Study.model_validate(whole.studies[i].settings).period_settings()
        for key, _, rows in units:
            if not work.is_whole("closed", key):
                store("closed", key, analyse_periods(statistics.take(rows).to_pylist(), settings))
