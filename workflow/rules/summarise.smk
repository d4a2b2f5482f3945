rule summarise:
    """DuckDB keeps to the job's memory on a laptop too, so there too it may need another try."""
    input:
        JOBS.awaited("summarise"),
    output:
        touch(done("summarise")),
    log:
        log_of("summarise"),
    retries: 2
    conda:
        "../envs/crcore.yaml"
    threads: 1
    priority: JOBS.priority("summarise")
    resources:
        mem_mb=JOBS.memory("summarise"),
        runtime=JOBS.minutes("summarise"),
    params:
        start=JOBS.start,
    shell:
        "{params.start:q} summarise {wildcards.run} {wildcards.job} {resources.mem_mb} 2> {log:q}"
