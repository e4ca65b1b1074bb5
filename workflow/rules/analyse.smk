rule stamp:
    """Mark a change in the study that leaves the solves as they are, such as a new willingness to pay."""
    output:
        touch(plan.folder("{folder}") / ".stamp-{key}"),
    wildcard_constraints:
        folder=one_of([*plan.entries, RECORD]),
    localrule: True
    priority: 3
    message:
        "Marking {wildcards.folder} as due"


# A rule's outputs are fixed, so models that leave a design out need a rule of their own.
for number, (designs, names) in enumerate(plan.names_by_designs().items()):

    rule:
        """Economics, sensitivities and the decision, from the solves alone."""
        name:
            "analyse" if number == 0 else f"analyse_{'_'.join(designs) or 'nominal'}"
        input:
            shards=lambda wildcards: sum(plan.shard_files(wildcards.model).values(), []),
            probes=lambda wildcards: plan.probe_file(wildcards.model),
            stamp=lambda wildcards: plan.stamp_file(wildcards.model),
        output:
            plan.analysis_files("{model}", designs),
        log:
            LOGS / "{model}" / "analyse.log",
        wildcard_constraints:
            model=one_of(names),
        conda:
            own_environment
        priority: 1
        resources:
            mem_mb=lambda wildcards, attempt: attempt * plan.analysis_mb(wildcards.model),
            runtime=lambda wildcards, attempt: attempt * plan.analysis_minutes(wildcards.model),
        message:
            "Analysing {wildcards.model}"
        shell:
            job_command("analyse {wildcards.model:q}")


rule analyses:
    """Target: every NetCDF file, but no figures."""
    input:
        plan.analysed,
        plan.record_stamp,
