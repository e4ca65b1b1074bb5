"""Uncertainty analysis for optimal-control models of smoking."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from smokeua.analysis.correlation import prcc
    from smokeua.analysis.decision import decide
    from smokeua.analysis.frontier import icer
    from smokeua.analysis.indices import sensitivity_indices
    from smokeua.analysis.information import evppi
    from smokeua.errors import InputError
    from smokeua.model.load import load_model
    from smokeua.model.model import Model
    from smokeua.study.solving import r0, simulate, solve

__all__ = [
    "InputError",
    "Model",
    "decide",
    "evppi",
    "icer",
    "load_model",
    "prcc",
    "r0",
    "sensitivity_indices",
    "simulate",
    "solve",
]

# Imported on first use, so that `smokeua --help` and an idle workflow do not wait for SymPy and Numba.
_HOMES = {
    "InputError": "errors",
    "Model": "model.model",
    "decide": "analysis.decision",
    "evppi": "analysis.information",
    "icer": "analysis.frontier",
    "load_model": "model.load",
    "prcc": "analysis.correlation",
    "r0": "study.solving",
    "sensitivity_indices": "analysis.indices",
    "simulate": "study.solving",
    "solve": "study.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'smokeua' has no attribute {name!r}")
    return getattr(import_module(f"smokeua.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
