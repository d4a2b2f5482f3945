rule summarise:
    input:
        work.file("records", "{key}", "captures"),
        work.file("records", "{key}", "trapping"),
    output:
        work.files("summaries", "{key}"),
    log:
        "logs/summarise/{key}.log",
    shell:
        "{STAGE:q} summarise {wildcards.key} {threads} 2> {log}"
