"""A model's ways of counting costs, and the price that its objective puts on the effect."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import sympy

from smokeua.model.derived.numeric import nominal_values, written_start
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.model import TIME, Model, symbol
from smokeua.model.outputs import EFFECT, effect_name, readings_of, run_outputs

_J = symbol("J")
USUAL = {"programme": symbol("spending"), "total": _J}
_TRIALS = 200
_EXACT = 1e-9  # of the spread of J


class Price(NamedTuple):
    """J is a cost, less `value` times the effect; NaN if it is not. It may discount the effect at another rate."""

    value: float
    discounted_alike: bool = True


def perspectives(model: Model) -> dict[str, sympy.Expr]:
    """Each one's cost, in outputs and parameters. The model's own come first."""
    twice = counting_twice(model)
    return {name: cost for name, cost in {**model.economics.perspectives, **USUAL}.items() if name not in twice}


def worth_showing(names: Collection[str], spending: str) -> list[str]:
    """The perspectives for people, who are not shown a paper's weights, or no spending at all, as if it were money.

    `spending` is the model's `kind_of_spending`.
    """
    return [name for name in names if name != "programme" or not spending or len(names) == 1]


def counting_twice(model: Model) -> dict[str, str]:
    """The perspectives that are left out, each with its reason. A model without `economics` keeps all."""
    own = model.economics.perspectives
    if not own and not model.economics.effect:
        return {}
    price, reasons = objective_price(model).value, {}
    for name, cost in {**own, **USUAL}.items():
        if _holds_effect(model, cost):
            reasons[name] = "its cost holds the effect, which would then count twice"
        elif cost.has(_J) and abs(price) > 0:
            reasons[name] = "J already prices the effect, which would then count twice"
        elif name == "total" and np.isnan(price):
            reasons[name] = "the burden in J may already value the effect, which would then count twice"
    return {name: reason for name, reason in reasons.items() if name != "programme"}


def economic_outputs(model: Model) -> list[str]:
    """The outputs of a run on which the costs and the effect rest."""
    costs = [*model.economics.perspectives.values(), *USUAL.values()]
    used = {str(name) for cost in costs for name in cost.free_symbols} | {"cases_averted", EFFECT}
    return [name for name in run_outputs(model) if name in used or name == model.economics.effect]


def objective_price(model: Model) -> Price:
    """At the nominal values. The formulas are compared at random states, so it does not matter how they are written."""
    if not {"J", effect_name(model)} <= run_outputs(model).keys():
        return Price(np.nan)
    at_start = _price(model, _trial_outputs(model, 0.0))
    return Price(at_start, bool(np.isclose(_price(model, _trial_outputs(model, model.horizon)), at_start, atol=0)))


def _holds_effect(model: Model, cost: sympy.Expr) -> bool:
    return cost.has(*map(symbol, filter(None, [effect_name(model), model.economics.effect])))


def _trial_outputs(model: Model, latest: float) -> dict[str, np.ndarray]:
    """What each output would be if a run stood still, at random states, controls and times up to `latest`."""
    random = np.random.default_rng(0)
    start = np.abs(written_start(model, nominal_values(model))[0])
    names = [*map(symbol, [*model.parameters, *model.states, *model.controls]), TIME, *model.lags]
    points: dict[tuple, list] = {}
    outputs = {}
    for name, output in run_outputs(model).items():
        outputs[name] = np.zeros(_TRIALS)
        for reading in readings_of(model, output):
            if (key := (reading.kind, reading.at)) not in points:
                states = [(size or start.mean() or 1) * random.uniform(0.5, 1, _TRIALS) for size in start]
                controls = [random.uniform(*_near_rest(model, control), _TRIALS) for control in model.controls]
                points[key] = [*model.parameters.values(), *states, *controls, random.uniform(0, latest, _TRIALS)]
                points[key] += [random.permutation(points[key][names.index(lag.symbol)]) for lag in model.lags]
            outputs[name] += compile_numpy([reading.expression], names)(*points[key])[:, 0]
        outputs[name] *= -1 if output.gain and output.better == "less" else 1
    return outputs


def _near_rest(model: Model, control: str) -> tuple[float, float]:
    (low, high), rest = model.controls[control], model.resting_controls[control]
    return max(low, rest - 1), min(high, rest + 1)


def _price(model: Model, outputs: dict[str, np.ndarray]) -> float:
    known = {**dict.fromkeys(model.outputs, np.nan), **model.parameters, **outputs}
    objective, effect = outputs["J"], outputs[effect_name(model)]
    for cost in (*model.economics.perspectives.values(), USUAL["programme"]):
        if not cost.has(_J) and not _holds_effect(model, cost):
            paid = compile_numpy([cost], [*map(symbol, known)])(*known.values())[..., 0]
            if not np.isnan(slope := _slope(objective - paid, effect, [], objective)):
                return 0.0 - slope
    if not model.economics.effect:
        return np.nan
    # Beside the effect, J may hold costs that no perspective names. No effect among them proves nothing: they may
    # stand for it.
    others = [values for name, values in outputs.items() if name not in ("J", EFFECT, model.economics.effect)]
    return -_slope(objective, effect, others, objective) or np.nan


def _slope(response: np.ndarray, effect: np.ndarray, others: list[np.ndarray], objective: np.ndarray) -> float:
    """The coefficient of `effect`, where it and the `others` give `response` exactly and in one way only."""
    columns = np.column_stack([response, effect, *(each for each in others if np.isfinite(each).all())])
    if not np.isfinite(columns).all():
        return np.nan
    columns -= columns.mean(axis=0)
    pair, rest = columns[:, :2], columns[:, 2:] / (np.linalg.norm(columns[:, 2:], axis=0) + 1e-300)
    response, own = (pair - rest @ np.linalg.lstsq(rest, pair, rcond=1e-10)[0]).T
    if not own.std() > 1e-6 * effect.std():
        return np.nan
    if response.std() <= _EXACT * objective.std():
        return 0.0
    slope = float(response @ own / (own @ own))
    return float(f"{slope:.9g}") if (response - slope * own).std() <= _EXACT * objective.std() else np.nan
