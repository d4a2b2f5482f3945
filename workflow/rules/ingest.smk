rule ingest:
    """Raw files to Parquet. They are not listed as inputs, as the key already holds their digests."""
    output:
        work.files("records", "{key}"),
    log:
        "logs/ingest/{key}.log",
    shell:
        "{STAGE:q} ingest {RUN.file} {wildcards.key} 2> {log}"
