"""`make benchmark` runs every section; `python -m benchmarks solves methods` runs those two."""

import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

SECTIONS = (
    "solves",
    "limits",
    "stiff",
    "uncontrolled",
    "arithmetic",
    "accuracy",
    "methods",
    "robust",
    "forms",
    "calibration",
    "great_britain",
    "study",
)


def main(sections: list[str]) -> None:
    if unknown := set(sections) - set(SECTIONS):
        sys.exit(f"There is no section '{unknown.pop()}'. Choose from: {', '.join(SECTIONS)}.")
    os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"))  # before NumPy loads
    from llvmlite.binding import get_host_cpu_name

    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "casadi", "scipy"))
    print(f"{get_host_cpu_name()}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}")
    os.chdir(Path(__file__).parents[1])
    for section in sections or SECTIONS:
        module = import_module(f"benchmarks.{section}")
        print(f"\n## {module.__doc__}")
        module.run()


main(sys.argv[1:])
