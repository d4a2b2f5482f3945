rule chain:
    """Each population across all its years, for a batch of studies."""
    input:
        JOBS.awaited("chain"),
    output:
        touch(done("chain")),
    log:
        log_of("chain"),
    conda:
        "../envs/crcore.yaml"
    threads: 1
    priority: JOBS.priority("chain")
    resources:
        mem_mb=JOBS.memory("chain"),
        runtime=JOBS.minutes("chain"),
    params:
        start=JOBS.start,
    shell:
        "{params.start:q} chain {wildcards.run} {wildcards.job} 2> {log:q}"
