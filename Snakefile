STUDY = "config/config.yaml"


include: "workflow/study.smk"


rule all:
    input:
        study_targets.results,
