"""The models of tests/reference/limits, and how far a solver is from their answers."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

import smokeua
from benchmarks.common import ROOT
from benchmarks.peer import Shooting
from smokeua.model.constraints import KEPT_WITHIN
from smokeua.solver.integration.feasibility import constraint_sizes
from smokeua.solver.integration.integrate import Samples, Schedule, integrate
from smokeua.solver.integration.readout import output_columns

_FOLDER = ROOT / "tests" / "reference" / "limits"
MODELS = json.loads((_FOLDER / "answers.json").read_text())
_IN_J, _IN_OUTPUTS, _IN_PRICES = 3e-4, 1e-2, 3e-2
_NO_PRICE = 1e-6  # a barrier leaves a trace of one where a constraint does not bind


def strategies() -> Iterator[tuple[smokeua.Model, str]]:
    for model in (smokeua.load_model(_FOLDER / f"{name}.yaml") for name in MODELS):
        yield from ((model, name) for name in list(model.strategies)[1:])


def is_compared(model: smokeua.Model, strategy: str) -> bool:
    """The peer has no answer for a target out of reach, and the singular arc of `tumour` needs a method of its own."""
    return model.name != "tumour" and len(feasible_samples(model, strategy)) > 0


def compared_strategies() -> Iterator[tuple[smokeua.Model, str]]:
    return (each for each in strategies() if is_compared(*each))


def feasible_samples(model: smokeua.Model, strategy: str) -> np.ndarray:
    """(sample, parameter): those of the nominal values and the reference's samples that have an optimum."""
    return np.array([[values[name] for name in model.parameters] for values, _ in _feasible(model, strategy)])


def our_error(model: smokeua.Model, strategy: str, result: xr.Dataset) -> float:
    """The worst in a `result` for the feasible samples, as a share of its tolerance."""
    sizes = constraint_sizes(model, Samples.from_values(model, feasible_samples(model, strategy)))
    slack, prices = (result.slack.values, result.shadow_price.values[0]) if model.constraints else (sizes, sizes[0])
    return _error(model, strategy, {name: each.values for name, each in result.items()}, slack / sizes, prices)


def peer_error(peer: Shooting, strategy: str, values: np.ndarray, answers: list[Any]) -> float:
    """The same for the first of those samples. An accurate run of each schedule shows what happens between nodes."""
    if any(answer is None for answer in answers):
        return np.inf
    model, schedule = peer.model, Schedule(peer.nodes, np.array([peer.schedule(answer) for answer in answers]))
    samples = Samples.from_values(model, values)
    run = integrate(model, samples, schedule, 1e-8)
    outputs = {name: run.outputs[:, column] for name, column in output_columns(model).items()}
    return _error(
        model, strategy, outputs, run.slack / constraint_sizes(model, samples), peer.shadow_prices(answers[0])
    )


def _feasible(model: smokeua.Model, strategy: str) -> list[tuple[Mapping[str, float], dict]]:
    known = MODELS[model.name]
    rows = [(model.parameters, known["nominal"]), *((each["values"], each["strategies"]) for each in known["samples"])]
    return [(values, answers[strategy]) for values, answers in rows if answers[strategy]["feasible"]]


def _error(model: smokeua.Model, strategy: str, outputs: Mapping, slack: np.ndarray, prices: np.ndarray) -> float:
    """`slack` is a share of each constraint's size, and `prices` are those at the nominal values."""
    expected = [answer for _, answer in _feasible(model, strategy)][: len(slack)]
    errors = [*(-slack.ravel() / KEPT_WITHIN)]
    for row, answer in enumerate(expected):
        for name in (name for name, value in answer.items() if isinstance(value, float) and value):
            errors.append(abs(outputs[name][row] / answer[name] - 1) / (_IN_J if name == "J" else _IN_OUTPUTS))
    for name, found in zip(model.constraints, prices, strict=True):
        if abs(price := expected[0]["shadow_price"][name]) > _NO_PRICE:
            errors.append(abs(found / price - 1) / _IN_PRICES)
    return float(np.nan_to_num(errors, nan=np.inf).max())
