import re
import sys

from crcore.ownership import names
from crcore.stages import asking
from crcore.stages.batching import reading_threads
from crcore.stages.places import find_places
from crcore.stages.scheduling import Schedule

PLACES = find_places(workflow, config, workflow.snakefile)
JOBS = Schedule(workflow, PLACES)
done = PLACES.marker
log_of = PLACES.log

# A programme that takes our rules under their own names will want `all` for itself.
TARGET = "all"
if PLACES.is_module and PLACES.rule_name("all") == "all":
    TARGET = "all_results"

RESULT_NAMES = [re.escape(name) for name in (*names.TABLES, *names.REPORT, names.PROVENANCE)]
RESULT_NAMES.append(r"report/logo\.\w+")


wildcard_constraints:
    run=r"run-\w+",
    job=r"\d+",


def planned(stage):
    """An input function that waits for the checkpoint, and then for every job that it planned for this stage."""

    def markers(wildcards):
        if not JOBS.is_sketch:
            checkpoints.plan.get(run=wildcards.run)
        return [done("plan", wildcards.run, 0), *JOBS.every(stage, wildcards.run)]

    return markers


def shown_in_snakemakes_report(wildcards):
    """What `--report` takes in. Only a zip file can hold a folder of linked pages."""
    if not asking.wants_report(sys.argv):
        return []
    folder = JOBS.report_folder(wildcards.run)
    if folder is None:
        return []
    workbook = report(f"{folder}/results.xlsx", category="Results", labels={"result": "The workbook"})
    if asking.wants_zip(sys.argv):
        pages = report(folder, htmlindex="index.html", category="Results", labels={"result": "The report"})
    else:
        pages = report(f"{folder}/index.html", category="Results", labels={"result": "The report's first page"})
    return [pages, workbook]
