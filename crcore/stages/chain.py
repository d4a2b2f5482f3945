"""Estimates across periods and annual series, for a batch of the parts of studies."""

from itertools import groupby

import pyarrow as pa

from crcore.analysis.across import SUMMARIES, analyse_populations
from crcore.analysis.within import PARTS
from crcore.config.model import Study
from crcore.results.tables import by_population
from crcore.stages import work
from crcore.stages.run import Link, Run
from crcore.stages.storing import fetch, store


def run(whole: Run, job: int) -> None:
    links = [Link(*item) for item in whole.jobs("chain")[job].items]
    for i, own in groupby(links, key=lambda link: link.study):
        task = whole.studies[i]
        study = Study.model_validate(task.settings)
        summaries = {name: by_population(fetch("summaries", task.summaries, name)) for name in SUMMARIES}
        for link in own:
            if work.is_whole("chains", link.key):  # from an earlier try of this job
                continue
            summary = {
                name: pa.concat_tables([rows[one] for one in link.populations]) for name, rows in summaries.items()
            }
            closed = {
                name: pa.concat_tables([schema.empty_table(), *(fetch("closed", key, name) for key in link.units)])
                for name, schema in PARTS.items()
            }
            store("chains", link.key, analyse_populations(study, summary, closed))
