"""Uncertainty analysis for optimal-control models of smoking."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from smokeua import plot
    from smokeua.analysis.economics.evppi import evppi
    from smokeua.analysis.economics.frontier import icer
    from smokeua.analysis.economics.net_benefit import decide
    from smokeua.analysis.sensitivity.prcc import prcc
    from smokeua.errors import InputError
    from smokeua.model.model import Model
    from smokeua.model.reading.load import load_model
    from smokeua.report.opening import open_results
    from smokeua.results.stencil import sensitivity_indices
    from smokeua.study.calibrating import calibrate
    from smokeua.study.running.robust import robust_plan
    from smokeua.study.running.solving import r0, simulate, solve

__all__ = [
    "InputError",
    "Model",
    "calibrate",
    "decide",
    "evppi",
    "icer",
    "load_model",
    "open_results",
    "plot",
    "prcc",
    "r0",
    "robust_plan",
    "sensitivity_indices",
    "simulate",
    "solve",
]

# Imported on first use, so that `smokeua --help` and an idle workflow do not wait for SymPy and Numba.
_HOMES = {
    "InputError": "errors",
    "Model": "model.model",
    "calibrate": "study.calibrating",
    "decide": "analysis.economics.net_benefit",
    "evppi": "analysis.economics.evppi",
    "icer": "analysis.economics.frontier",
    "load_model": "model.reading.load",
    "open_results": "report.opening",
    "prcc": "analysis.sensitivity.prcc",
    "r0": "study.running.solving",
    "robust_plan": "study.running.robust",
    "sensitivity_indices": "results.stencil",
    "simulate": "study.running.solving",
    "solve": "study.running.solving",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("smokeua.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'smokeua' has no attribute {name!r}")
    return getattr(import_module(f"smokeua.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
