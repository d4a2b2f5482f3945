checkpoint plan:
    """Packs the study-years into batches. A batch is named by its content, so an unchanged one is not redone."""
    input:
        [work.file("summaries", study.summaries, "statistics") for study in RUN.studies],
    output:
        RUN.plan,
    log:
        "logs/plan.log",
    shell:
        "{STAGE:q} plan {RUN.file} 2> {log}"


rule estimate:
    input:
        ancient(work.files("batches", "{key}")),
    output:
        work.files("closed", "{key}"),
    log:
        "logs/estimate/{key}.log",
    shell:
        "{STAGE:q} estimate {wildcards.key} 2> {log}"
