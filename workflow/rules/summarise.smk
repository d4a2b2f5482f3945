rule summarise:
    input:
        lambda wildcards: work.files("records", RUN.study(wildcards.key).records),
    output:
        work.files("summaries", "{key}"),
    log:
        "logs/summarise/{key}.log",
    shell:
        "{STAGE:q} summarise {RUN.file} {wildcards.key} {threads} 2> {log}"
