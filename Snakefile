STUDY = "config/config.yaml"


include: "workflow/study.smk"


rule all:
    input:
        plan.results,
