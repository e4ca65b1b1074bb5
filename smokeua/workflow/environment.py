"""What `smokeua run` tells the Snakefile, and the Snakefile its jobs, through environment variables."""

import os
import pickle
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from smokeua.workflow.plan import Plan

STUDY_VARIABLE = "SMOKEUA_RUN_STUDY"
PLAN_VARIABLE = "SMOKEUA_RUN_PLAN"
PYTHON_VARIABLE = "SMOKEUA_RUN_PYTHON"


def job_command(words: str) -> str:
    """The shell command of a rule. Snakemake's `script:` would fail wherever the path of Python has a space."""
    return f'"${PYTHON_VARIABLE}" -P -m smokeua.workflow {words} 2> {{log:q}}'  # -P: no user's file shadows a module


def plan_file() -> Path:
    """The plan of the run in progress, which it wrote at its start and removes at its end."""
    if PLAN_VARIABLE not in os.environ:
        raise SystemExit(f"This job has no {PLAN_VARIABLE}. Jobs must inherit the environment of snakemake.")
    return Path(os.environ[PLAN_VARIABLE])


def load_plan() -> "Plan":
    return pickle.loads(plan_file().read_bytes())
