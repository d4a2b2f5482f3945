"""Tests, selection and closed estimates, for a batch of years."""

from itertools import groupby, islice

from crcore.analysis.within import analyse_periods
from crcore.stages import work
from crcore.stages.run import Run, Unit
from crcore.stages.storing import store
from crcore.stages.study_parts import period_inputs

UNITS_AT_ONCE = 20
"""Their rows are taken from the statistics together, as each taking is slow."""


def run(whole: Run, job: int) -> None:
    units = [Unit(*item) for item in whole.jobs("estimate")[job].items]
    for i, own in groupby(units, key=lambda unit: unit.study):
        statistics, settings = period_inputs(whole.studies[i])
        # A job that is tried again keeps what it had finished.
        missing = [unit for unit in own if not work.is_whole("closed", unit.key)]
        for start in range(0, len(missing), UNITS_AT_ONCE):
            some = missing[start : start + UNITS_AT_ONCE]
            periods = iter(statistics.take([row for unit in some for row in unit.rows]).to_pylist())
            for unit in some:
                store("closed", unit.key, analyse_periods(list(islice(periods, len(unit.rows))), settings))
