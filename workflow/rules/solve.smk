# The names of these outputs hold a key of the model, the samples and the solver's code: see smokeua/workflow/plan.py.


rule probe:
    """Solve at and around the nominal values. It goes first, and so compiles each model for the other jobs."""
    output:
        probes=MODEL / "solves" / "probes-{key}.nc",
    log:
        LOGS / "{model}" / "probe-{key}.log",
    conda:
        own_environment
    priority: 3
    resources:
        mem_mb=base_mb,
        runtime=base_minutes,
    message:
        "Compiling {wildcards.model}, and solving around its nominal values"
    shell:
        job_command("probe {wildcards.model:q}")


rule solve:
    """Solve one shard of a design, uncontrolled and under each strategy."""
    output:
        shard=plan.shard_file("{model}", "{design}", "{shard}"),
    log:
        LOGS / "{model}" / "solve-{design}-{shard}.log",
    conda:
        own_environment
    priority: 2
    threads: shard_threads
    resources:
        mem_mb=lambda wildcards, threads, attempt: attempt * shard_of(wildcards).mem_mb(threads),
        runtime=lambda wildcards, threads, attempt: attempt * shard_of(wildcards).minutes(threads),
    message:
        "Solving {wildcards.design} samples of {wildcards.model}"
    shell:
        job_command("solve {output.shard:q} {threads}")


rule solves:
    """Target: the samples solved, and no more."""
    input:
        list(plan.shards),
