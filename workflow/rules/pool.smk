rule pool:
    """One likelihood for all the populations of a pool, for a batch of pools."""
    input:
        done("plan", job=0),
    output:
        touch(done("pool")),
    log:
        log_of("pool"),
    conda:
        "../envs/crcore.yaml"
    threads: 1
    priority: JOBS.priority("pool")
    resources:
        mem_mb=JOBS.memory("pool"),
        runtime=JOBS.minutes("pool"),
    params:
        start=JOBS.start,
    shell:
        "{params.start:q} pool {wildcards.run} {wildcards.job} 2> {log:q}"
