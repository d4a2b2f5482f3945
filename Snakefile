import sys

from crcore.stages import work
from crcore.stages.preparing import config_path, prepare

# `--configfile` names the archive, and `--config results=DIR` says where the results go.
RUN = prepare(config_path(config.get("archive"), workflow.configfiles, workflow.basedir))
STAGE = [sys.executable, "-P", "-m", "crcore.stages"]


workdir: str(config.get("results", "results"))


onstart:
    RUN.save()


wildcard_constraints:
    key=r"[\w-]+",


include: "workflow/rules/ingest.smk"
include: "workflow/rules/summarise.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/chain.smk"
include: "workflow/rules/aggregate.smk"


rule all:
    default_target: True
    localrule: True
    input:
        rules.aggregate.output,
