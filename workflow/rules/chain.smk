def chain_inputs(wildcards):
    checkpoints.plan.get()
    return RUN.chain_inputs(wildcards.key)


rule chain:
    """A study's populations across all their years, and their annual series."""
    input:
        chain_inputs,
    output:
        work.files("chains", "{key}"),
    log:
        "logs/chain/{key}.log",
    shell:
        "{STAGE:q} chain {RUN.file} {wildcards.key} 2> {log}"
