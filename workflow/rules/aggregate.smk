def aggregate_inputs(wildcards):
    checkpoints.plan.get()
    return RUN.parts()


rule aggregate:
    input:
        aggregate_inputs,
    output:
        expand("tables/{name}.{kind}", name=work.TABLES, kind=["parquet", "csv"]),
        "results.duckdb",
        "provenance.json",
        touch(RUN.receipt),
    log:
        "logs/aggregate.log",
    shell:
        "{STAGE:q} aggregate {RUN.file} 2> {log}"
