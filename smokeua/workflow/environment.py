"""The environment variables by which `smokeua run` reaches the Snakefile, and the Snakefile its jobs."""

STUDY_VARIABLE = "SMOKEUA_RUN_STUDY"  # the study that was named to `smokeua run`
SNAPSHOT_VARIABLE = "SMOKEUA_RUN_SNAPSHOT"  # for cluster jobs, which read the Snakefile again
STARTED_VARIABLE = "SMOKEUA_RUN_STARTED"  # the time in nanoseconds, by which a job knows that a later run has begun
SERVER_VARIABLE = "SMOKEUA_RUN_SERVER"  # the socket of the process from which jobs are forked
FORK_VARIABLE = "SMOKEUA_FORK"  # the user's: at 0, every job starts afresh
# Not in the commands themselves: Snakemake would take a new path there for a reason to run everything again.
PYTHON_VARIABLE = "SMOKEUA_RUN_PYTHON"

JOB_PREFIX = f'"${PYTHON_VARIABLE}" -P -m smokeua.workflow '  # -P: no user's file shadows a module


def job_command(words: str) -> str:
    """The shell command of a rule. Snakemake's `script:` would fail wherever the path of Python has a space."""
    return f"{JOB_PREFIX}{words} 2> {{log:q}}"
