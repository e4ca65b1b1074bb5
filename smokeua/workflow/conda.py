"""`--sdm conda`: the jobs take their libraries from a conda environment, and smokeua from where the run started."""

import os
import re
import shutil
from pathlib import Path
from typing import Any

from smokeua.files.atomic import replacing
from smokeua.files.digest import digest
from smokeua.study.store.versions import LIBRARIES, PACKAGE, assume_versions
from smokeua.workflow import SHIPPED

ENVIRONMENT = SHIPPED / "workflow" / "envs" / "smokeua.yaml"
_CONDA_NAMES = {"dask-core": "dask", "matplotlib-base": "matplotlib"}


def is_asked_for(workflow: Any) -> bool:
    from snakemake.settings.types import DeploymentMethod

    return DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method


def pins() -> dict[str, str]:
    """The environment's versions, by the names that pip knows, in lower case."""
    found = re.findall(r"^ *- ([\w.-]+)==(\S+)", ENVIRONMENT.read_text(encoding="utf-8"), re.MULTILINE)
    return {_CONDA_NAMES.get(name, name): version for name, version in found}


def adopt_environment() -> str:
    """From now on results are named by the environment's versions. Returns the command that is the jobs' Python."""
    pinned = pins()
    assume_versions({name: pinned[name.lower()] for name in LIBRARIES})
    # A folder with a link to the package alone, since the libraries beside it would hide the environment's.
    folder = Path(".snakemake", "smokeua", f"conda-{digest(str(PACKAGE))}").absolute()
    python = folder / "python"
    if not ((folder / "smokeua").is_symlink() and os.access(python, os.X_OK)):  # a copied folder may have lost either
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        (folder / "smokeua").symlink_to(PACKAGE)
        with replacing(python) as partial:  # Snakemake takes PYTHONPATH away from a job in an environment
            partial.write_text('#!/bin/sh\nPYTHONPATH=$(dirname "$0") exec "$CONDA_PREFIX/bin/python" -s "$@"\n')
            partial.chmod(0o755)
    return str(python)
