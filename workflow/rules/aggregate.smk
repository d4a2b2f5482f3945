rule aggregate:
    """The result tables, with trends and regions."""
    input:
        planned("chain"),
        planned("pool"),
    output:
        touch(done("aggregate")),
    log:
        log_of("aggregate"),
    conda:
        "../envs/crcore.yaml"
    threads: 2
    resources:
        mem_mb=JOBS.memory("aggregate"),
        runtime=JOBS.minutes("aggregate"),
    params:
        start=JOBS.start,
    shell:
        "{params.start:q} aggregate {wildcards.run} 2> {log:q}"
