# The whole pipeline, for the study that the including Snakefile names in STUDY. docs/contributing.md draws its graph.
from smokeua.workflow.execution import targets_of

study_targets = targets_of(workflow, globals())
plan = study_targets  # its name in the Snakefiles that smokeua 0.1.0 wrote


include: "rules/common.smk"
include: "rules/solve.smk"
include: "rules/analyse.smk"
include: "rules/report.smk"
