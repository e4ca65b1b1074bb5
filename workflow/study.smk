# The whole pipeline, for the study that the including Snakefile names in STUDY.


include: "rules/common.smk"
include: "rules/solve.smk"
include: "rules/analyse.smk"
include: "rules/report.smk"
