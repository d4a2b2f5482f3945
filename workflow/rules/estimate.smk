checkpoint plan:
    """Finds the study-years and pools that changed, and packs them into jobs."""
    input:
        lambda wildcards: JOBS.every("summarise", wildcards.run),
    output:
        touch(done("plan", job=0)),
    log:
        log_of("plan", job=0),
    retries: 0
    localrule: True
    conda:
        "../envs/crcore.yaml"
    params:
        start=JOBS.start,
    shell:
        "{params.start:q} plan {wildcards.run} 2> {log:q}"


rule estimate:
    """Tests, selection and closed estimates, for a batch of study-years."""
    input:
        done("plan", job=0),
    output:
        touch(done("estimate")),
    log:
        log_of("estimate"),
    conda:
        "../envs/crcore.yaml"
    threads: 1
    priority: JOBS.priority("estimate")
    resources:
        mem_mb=JOBS.memory("estimate"),
        runtime=JOBS.minutes("estimate"),
    params:
        start=JOBS.start,
    shell:
        "{params.start:q} estimate {wildcards.run} {wildcards.job} 2> {log:q}"
