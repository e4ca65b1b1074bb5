report: "../report/workflow.rst"


rule draw:
    """A model's figures/ and tables/. They are not outputs, since Snakemake would empty them of the user's files too."""
    input:
        study=MODEL_STUDY,
        analyses=lambda wildcards: study_targets.analysis_files(wildcards.model),
    output:
        stamp=report(
            directory(study_targets.drawing_stamp("{model}")),
            patterns=["../{kind,figures}/{name}.png", "../{kind,tables}/{name}.csv"],
            category="{model}",
            subcategory="{kind}",
            labels={"name": "{name}"},
        ),
    log:
        LOGS / "{model}" / "draw.log",
    params:
        key=study_targets.drawing_key,
    conda:
        "../envs/smokeua.yaml"
    # Before the papers, whose shorter jobs then keep the cores busy to the end.
    priority: 1
    resources:
        mem_mb=base_mb,
        runtime=base_minutes,
    message:
        "Drawing the figures and tables of {wildcards.model}"
    shell:
        job_command("draw {input.study:q} {params.key}")


rule reproduce:
    """A paper's claims against our values, and its simulations redrawn."""
    input:
        study=WHOLE_STUDY,
    output:
        paper=PAPER / "paper.json",
        claims=report(PAPER / "claims.csv", category="Papers", labels={"claims of": "{paper}"}),
        stamp=study_targets.paper_stamp("{paper}"),
    log:
        LOGS / "papers" / "{paper}.log",
    conda:
        "../envs/smokeua.yaml"
    resources:
        mem_mb=base_mb,
        runtime=base_minutes,
    message:
        "Reproducing {wildcards.paper}"
    shell:
        job_command("reproduce {input.study:q} {wildcards.paper:q}")


rule papers:
    """Target: the papers reproduced, and no samples."""
    input:
        study_targets.reproduced,


rule report:
    """One page on the whole study."""
    input:
        study=WHOLE_STUDY,
        record=study_targets.record_stamp,
        analyses=[file for name in study_targets.names for file in study_targets.analysis_files(name)],
        drawings=study_targets.drawn,
        papers=study_targets.reproduced,
    output:
        page=report(study_targets.report_file, category="Findings", labels={"page": "the whole study"}),
        findings=study_targets.report_stamp,
    log:
        LOGS / "report.log",
    conda:
        "../envs/smokeua.yaml"
    threads: report_threads
    resources:
        mem_mb=base_mb,
        runtime=base_minutes,
    message:
        "Writing the report"
    shell:
        job_command("report {input.study:q} {threads}")
