"""Tests, selection and closed estimates for one batch of study-years."""

import json

from crcore.analysis.within import analyse_periods
from crcore.stages.storing import fetch, store


def run(key: str) -> None:
    periods = fetch("batches", key, "statistics").to_pylist()
    store("closed", key, analyse_periods(periods, json.loads(periods[0]["settings"])))
