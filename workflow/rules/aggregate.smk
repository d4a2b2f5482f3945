def chains(wildcards):
    planned = checkpoints.plan.get(run=wildcards.run).output
    return [*planned, *JOBS.every("chain", wildcards.run)]


rule aggregate:
    """The result tables, with trends and regions."""
    input:
        chains,
    output:
        touch(done("aggregate")),
    log:
        log_of("aggregate"),
    threads: 1
    resources:
        mem_mb=JOBS.memory("aggregate"),
        runtime=JOBS.minutes("aggregate"),
    shell:
        "{STAGE:q} aggregate {wildcards.run} 2> {log}"
