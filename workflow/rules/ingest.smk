rule ingest:
    """Raw files to Parquet. They are not listed as inputs, as the keys already hold their digests."""
    output:
        touch(done("ingest")),
    log:
        log_of("ingest"),
    conda:
        "../envs/crcore.yaml"
    threads: lambda wildcards: reading_threads(JOBS.job("ingest", wildcards))
    priority: JOBS.priority("ingest")
    resources:
        mem_mb=JOBS.memory("ingest"),
        runtime=JOBS.minutes("ingest"),
    params:
        start=JOBS.start,
    shell:
        "{params.start:q} ingest {wildcards.run} {wildcards.job} 2> {log:q}"
