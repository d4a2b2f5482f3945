rule report:
    """The pages and the workbook."""
    input:
        lambda wildcards: JOBS.every("aggregate", wildcards.run),
    output:
        touch(done("report")),
    log:
        log_of("report"),
    conda:
        "../envs/crcore.yaml"
    threads: 1
    resources:
        mem_mb=JOBS.memory("report"),
        runtime=JOBS.minutes("report"),
    params:
        start=JOBS.start,
    shell:
        "{params.start:q} report {wildcards.run} 2> {log:q}"


rule publish:
    """The results are not its outputs, as Snakemake would delete them before the new ones were ready."""
    input:
        JOBS.before_publishing,
        shown_in_snakemakes_report,
    output:
        touch(done("publish", job=0)),
    log:
        log_of("publish", job=0),
    retries: 0
    localrule: True
    conda:
        "../envs/crcore.yaml"
    params:
        start=JOBS.start,
    shell:
        "{params.start:q} publish {wildcards.run} 2> {log:q}"


rule result:
    """Lets one result be asked for by its name. They are all made together."""
    input:
        JOBS.targets,
    output:
        update(PLACES.in_results("{result}")),
    wildcard_constraints:
        result="|".join(RESULT_NAMES),
    localrule: True
