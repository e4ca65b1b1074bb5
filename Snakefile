# The same as workflow/Snakefile, for commands and modules that name this one.
include: "workflow/Snakefile"


workflow.default_target = "all"  # which Snakemake forgets at the end of an included file
