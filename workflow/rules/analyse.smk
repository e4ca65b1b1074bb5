rule adopt:
    """Once a model's solves are complete, remove the results that the study outdates, and record it in inputs/."""
    input:
        study=WHOLE_STUDY,
        solves=lambda wildcards: study_targets.solve_files[wildcards.model],
    output:
        stamp=MODEL / ".stamp-{key}",
    log:
        LOGS / "{model}" / "adopt-{key}.log",
    conda:
        "../envs/smokeua.yaml"
    localrule: True
    priority: 2
    message:
        "Making way for the new results of {wildcards.model}"
    shell:
        job_command("adopt {input.study:q} {wildcards.model:q}")


# A rule's outputs are fixed, so models that leave a design out need a rule of their own.
for number, (designs, names) in enumerate(study_targets.names_by_designs().items()):

    rule:
        """Economics, sensitivities and the decision, from the solves alone."""
        name:
            "analyse" if number == 0 else f"analyse_{'_'.join(designs) or 'nominal'}"
        input:
            study=MODEL_STUDY,
            solves=lambda wildcards: study_targets.solve_files[wildcards.model],
            stamp=lambda wildcards: study_targets.analysis_stamp(wildcards.model),
        output:
            study_targets.result_files("{model}", designs),
        log:
            LOGS / "{model}" / "analyse.log",
        params:
            key=lambda wildcards: study_targets.analysis_keys[wildcards.model],
        wildcard_constraints:
            model=one_of(names),
        conda:
            "../envs/smokeua.yaml"
        priority: 2
        resources:
            mem_mb=lambda wildcards, attempt: attempt * study_targets.analysis_mb(wildcards.model),
            runtime=lambda wildcards, attempt: attempt * study_targets.analysis_minutes(wildcards.model),
        message:
            "Analysing {wildcards.model}"
        shell:
            job_command("analyse {input.study:q} {params.key}")


rule record:
    """Record the study in inputs/ even if no model's results change, as when an entry is removed."""
    input:
        study=WHOLE_STUDY,
        stamps=[study_targets.analysis_stamp(name) for name in study_targets.names],
    output:
        stamp=study_targets.record_stamp,
    log:
        LOGS / "record.log",
    conda:
        "../envs/smokeua.yaml"
    localrule: True
    message:
        "Recording the study"
    shell:
        job_command("record {input.study:q}")


rule analyses:
    """Target: every NetCDF file, but no figures."""
    input:
        study_targets.analysed,
        study_targets.record_stamp,
