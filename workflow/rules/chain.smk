rule chain:
    """Each population across all its years, for a batch of studies."""
    input:
        JOBS.awaited("chain"),
    output:
        touch(done("chain")),
    log:
        log_of("chain"),
    threads: 1
    resources:
        mem_mb=JOBS.memory("chain"),
        runtime=JOBS.minutes("chain"),
    shell:
        "{STAGE:q} chain {wildcards.run} {wildcards.job} 2> {log}"
