rule calibrate:
    """Draw from the posterior of an entry that has data. Its draws become the samples."""
    input:
        study=MODEL_STUDY,
    output:
        posterior=MODEL / "solves" / "calibration-{key}.nc",
    log:
        LOGS / "{model}" / "calibration-{key}.log",
    conda:
        "../envs/smokeua.yaml"
    priority: 5
    threads: CHAINS
    resources:
        mem_mb=lambda wildcards, attempt: attempt * study_targets.calibration_mb(wildcards.model),
        runtime=lambda wildcards, attempt: attempt * CALIBRATION_MINUTES,
    message:
        "Calibrating {wildcards.model}"
    shell:
        job_command("calibrate {input.study:q} {output.posterior:q} {threads}")


rule solve_nominal:
    """Solve at and around the nominal values, for the indices and switching values; then the bands and any plans."""
    input:
        study=MODEL_STUDY,
        posterior=posterior_of,
    output:
        solves=MODEL / "solves" / "nominal-{key}.nc",
    log:
        LOGS / "{model}" / "nominal-{key}.log",
    conda:
        "../envs/smokeua.yaml"
    # No solve needs another. But whichever job comes first compiles its model, and these compile one model each.
    priority: 4
    resources:
        mem_mb=base_mb,
        runtime=base_minutes,
    message:
        "Solving {wildcards.model} around its nominal values"
    shell:
        job_command("solve_nominal {input.study:q} {output.solves:q}")


rule solve:
    """Solve one shard of a design, uncontrolled and under each strategy."""
    input:
        study=MODEL_STUDY,
        posterior=posterior_of,
    output:
        shard=study_targets.shard_file("{model}", "{design}", "{shard}"),
    log:
        LOGS / "{model}" / "solve-{design}-{shard}.log",
    params:
        seed=study_targets.study.seed,
        rows=lambda wildcards: [shard_of(wildcards).rows.start, shard_of(wildcards).rows.stop],
    conda:
        "../envs/smokeua.yaml"
    priority: 3
    threads: shard_threads
    resources:
        mem_mb=lambda wildcards, threads, attempt: attempt * shard_of(wildcards).mem_mb(threads),
        runtime=lambda wildcards, threads, attempt: attempt * shard_of(wildcards).minutes(threads),
    message:
        "Solving {wildcards.design} samples of {wildcards.model}"
    shell:
        job_command("solve {input.study:q} {output.shard:q} {threads}")


rule solves:
    """Target: the samples solved, and no more."""
    input:
        list(study_targets.shards),
