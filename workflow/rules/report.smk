report: "../report/workflow.rst"


rule draw:
    """A model's figures and tables."""
    input:
        analyses=lambda wildcards: plan.analysis_files(wildcards.model),
    output:
        figures=report(
            directory(MODEL / "figures"),
            patterns=["{name}.png"],
            category="{model}",
            subcategory="Figures",
            labels={"figure": "{name}"},
        ),
        tables=report(
            directory(MODEL / "tables"),
            patterns=["{name}.csv"],
            category="{model}",
            subcategory="Tables",
            labels={"table": "{name}"},
        ),
    log:
        LOGS / "{model}" / "draw.log",
    params:
        code=plan.drawing_key,
    conda:
        own_environment
    resources:
        mem_mb=base_mb,
        runtime=base_minutes,
    message:
        "Drawing the figures and tables of {wildcards.model}"
    shell:
        job_command("draw {wildcards.model:q}")


rule reproduce:
    """A paper's claims against our values, and its simulations redrawn."""
    output:
        paper=PAPER / "paper.json",
        claims=report(PAPER / "claims.csv", category="Papers", labels={"claims of": "{paper}"}),
    log:
        LOGS / "papers" / "{paper}.log",
    params:
        code=plan.paper_key,
    conda:
        own_environment
    resources:
        mem_mb=base_mb,
        runtime=base_minutes,
    message:
        "Reproducing {wildcards.paper}"
    shell:
        job_command("reproduce {wildcards.paper:q}")


rule papers:
    """Target: the papers reproduced, and no samples."""
    input:
        plan.reproduced,


rule report:
    """One page on the whole study."""
    input:
        analyses=plan.analysed,
        drawings=plan.drawn,
        papers=plan.reproduced,
    output:
        page=report(plan.report_file, category="Findings", labels={"page": "the whole study"}),
    log:
        LOGS / "report.log",
    params:
        code=plan.drawing_key,
        order=list(plan.entries),
    conda:
        own_environment
    resources:
        mem_mb=base_mb,
        runtime=base_minutes,
    message:
        "Writing the report"
    shell:
        job_command("report")
