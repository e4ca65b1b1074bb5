"""States, controls, smokers and adjoints over time, under schedules already found."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import sympy

from smokeua.model.derived.numeric import per_structure, solve_each
from smokeua.model.expressions.calculus import derivative, or_zero
from smokeua.model.expressions.chained import ChainedJacobian
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.expressions.lags import Lag, lags_in
from smokeua.model.model import Model, symbol
from smokeua.solver.integration.integrate import Samples, Schedule, columns, compiled_system, integrate, within_bounds
from smokeua.solver.integration.readout import arguments
from smokeua.solver.status import Status

_ADJOINT_ERROR = 1e-4  # of each adjoint's largest size
_FINEST_SPLIT = 64
_STIFF = 10.0  # step × rate
_LOBATTO = np.array([[2, -4, 2], [2, 5, -1], [2, 8, 2]]) / 12
_NUMBERS_AT_ONCE = 2**18
_STATES_AT_ONCE = 2**23  # over all samples and nodes, of which only some are kept
_MOST_TO_INVERT, _MOST_ITERATIONS = 40, 40  # states; passes


def trace(
    model: Model, samples: Samples, schedule: Schedule, times: np.ndarray, tolerance: float, wanted: Collection[str]
) -> dict[str, np.ndarray]:
    """Each wanted path, as (sample, time) or (sample, time, state or control)."""
    nodes, schedule = np.union1d(schedule.nodes, times), within_bounds(model, samples, schedule)
    if len(samples) > (most := max(8, _STATES_AT_ONCE // (len(nodes) * len(model.states)))):
        batches = (slice(first, first + most) for first in range(0, len(samples), most))
        parts = [trace(model, samples.of(some), schedule.of(some), times, tolerance, wanted) for some in batches]
        return {name: np.concatenate([part[name] for part in parts]) for name in wanted}
    places = np.searchsorted(nodes, times)
    states = integrate(model, samples, schedule.on(nodes), tolerance, path=True).states[:, places]
    controls = np.broadcast_to(schedule.at(times), (len(samples), len(times), len(model.controls)))
    paths = {"state_path": states, "control_path": controls}
    if "smokers_path" in wanted:
        lagged = lags_along(model, [or_zero(model.smokers)], samples, schedule, times, tolerance)
        paths["smokers_path"] = along(model, or_zero(model.smokers), samples, controls, states, times, lagged)
    if "adjoint_path" in wanted:
        paths["adjoint_path"] = _adjoints(model, samples, schedule, nodes, tolerance)[:, places]
    return {name: paths[name] for name in wanted}


def along(
    model: Model,
    expression: sympy.Expr,
    samples: Samples,
    controls: np.ndarray,
    states: np.ndarray,
    times: np.ndarray,
    lagged: Mapping[Lag, np.ndarray] | None = None,
) -> np.ndarray:
    """The expression as (sample, time), from `controls` and `states` as (sample, time, control or state).

    If it holds lags, it needs their values from `lags_along`.
    """
    function = compile_numpy([expression], [*arguments(model), *(lagged := lagged or {})])
    return function(*columns(samples, controls, states), times, *lagged.values())[..., 0]


def lags_along(
    model: Model,
    expressions: Iterable[sympy.Expr],
    samples: Samples,
    schedule: Schedule,
    times: np.ndarray,
    tolerance: float,
) -> dict[Lag, np.ndarray]:
    """Each of the model's lags as (sample, time), NaN for a run that fails. Empty if `expressions` hold none."""
    if not lags_in(expressions):
        return {}
    nodes = np.union1d(schedule.nodes, times)
    controls, every = within_bounds(model, samples, schedule).on(nodes).controls, np.arange(len(nodes))
    result, status = compiled_system(model).integrator(
        samples.values, samples.initial, nodes, controls, tolerance, every
    )
    result[status != Status.CONVERGED] = np.nan
    lagged = result[:, np.searchsorted(nodes, times), -len(model.lags) :]
    return dict(zip(model.lags, np.moveaxis(lagged, 2, 0), strict=True))


def split(nodes: np.ndarray, parts: int) -> np.ndarray:
    return np.interp(np.arange((len(nodes) - 1) * parts + 1) / parts, np.arange(len(nodes)), nodes)


def _adjoints(model: Model, samples: Samples, schedule: Schedule, nodes: np.ndarray, tolerance: float) -> np.ndarray:
    """At `nodes`, with steps halved until that changes nothing; NaN for a sample in which it still does."""
    if model.discrete:
        return discrete_adjoints(model, samples, schedule)[1][:, nodes.astype(int)]
    result = np.full((len(samples), len(nodes), len(model.states)), np.nan)
    pending, parts = np.arange(len(samples)), 1
    _, coarse = states_and_adjoints(model, samples, schedule, nodes, tolerance)
    while pending.size and (parts := parts * 2) <= _FINEST_SPLIT:
        _, fine = states_and_adjoints(model, samples.of(pending), schedule.of(pending), split(nodes, parts), tolerance)
        fine = fine[:, ::parts]
        # The method is of fourth order, so the finer result's error is a fifteenth of the difference.
        settled = (np.abs(fine - coarse) <= 15 * _ADJOINT_ERROR * np.abs(fine).max(1, keepdims=True)).all(axis=(1, 2))
        result[pending[settled]] = fine[settled]
        pending, coarse = pending[~settled], fine[~settled]
    return result


def states_and_adjoints(
    model: Model, samples: Samples, schedule: Schedule, nodes: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The states at the nodes and halfway between them, and the adjoints at the nodes.

    λ' = −∂H/∂x is solved backwards by Hermite-Simpson collocation, or by Lobatto IIIC in a stiff step.
    """
    formulas, size = _formulas(model), len(model.states)
    halves = split(nodes, 2)
    states = integrate(model, samples, schedule.on(halves), tolerance, path=True).states
    controls = schedule.on(nodes).controls
    # A last component that stays 1 carries the running cost, and makes the equation homogeneous.
    adjoints = np.ones((len(samples), len(nodes), size + 1))
    adjoints[:, -1:, :size] = formulas.terminal(*columns(samples, controls[:, -1:], states[:, -1:]), nodes[-1])
    identity, widths = np.eye(size + 1), np.diff(nodes)
    at_once = max(1, _NUMBERS_AT_ONCE // (len(samples) * identity.size))
    for first in reversed(range(0, len(widths), at_once)):
        steps = np.arange(first, min(first + at_once, len(widths)))
        start, middle, end = slopes = np.zeros((3, len(samples), len(steps), size + 1, size + 1))
        for point, matrices in enumerate(slopes):
            along = columns(samples, controls[:, steps], states[:, 2 * steps + point])
            entries = formulas.slopes(*along, halves[2 * steps + point])
            matrices[..., formulas.columns, formulas.rows] = widths[steps, None] * entries
        if size > _MOST_TO_INVERT:
            for step in reversed(steps):
                adjoints[:, step] = _step_back(slopes[:, :, step - first], adjoints[:, step + 1, :, None])[..., 0]
                if (stiff := _is_stiff(middle[:, step - first])).any():
                    later = adjoints[stiff, step + 1, :, None]
                    adjoints[stiff, step] = _damped(slopes[:, stiff, step - first], later)[..., 0]
            continue
        known = identity + end / 6 + middle @ (identity / 3 + end / 12)
        unknown = identity - start / 6 - middle @ (identity / 3 - start / 12)
        backwards = solve_each(*(side.reshape(-1, *identity.shape) for side in (unknown, known))).reshape(known.shape)
        if (stiff := _is_stiff(middle)).any():
            backwards[stiff] = _damped(slopes[:, stiff], identity)
        for step in reversed(steps):
            adjoints[:, step] = (backwards[:, step - first] @ adjoints[:, step + 1, :, None])[..., 0]
    return states, adjoints[..., :size]


def _is_stiff(slopes: np.ndarray) -> np.ndarray:
    return np.einsum("...ii->...i", slopes).min(axis=-1) < -_STIFF


def _damped(slopes: np.ndarray, later: np.ndarray) -> np.ndarray:
    """A step back by Lobatto IIIC. Hermite-Simpson would carry a fast adjoint's last value on for ever."""
    count, size = slopes.shape[1:3]
    matrix = np.eye(3 * size) - np.einsum("rs,snij->nrisj", _LOBATTO, slopes[::-1]).reshape(count, 3 * size, 3 * size)
    return solve_each(matrix, np.tile(np.broadcast_to(later, (count, size, later.shape[-1])), (1, 3, 1)))[:, -size:]


def _step_back(slopes: np.ndarray, later: np.ndarray) -> np.ndarray:
    """The same step for many states. Unless it is stiff, iteration finds it with no product of two matrices."""
    start, middle, end = slopes
    pushed = end @ later
    earlier = known = later + pushed / 6 + middle @ (later / 3 + pushed / 12)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            pushed = start @ earlier
            last, earlier = earlier, known + pushed / 6 + middle @ (earlier / 3 - pushed / 12)
            if (np.abs(earlier - last) <= 1e-10 * (np.abs(known) + np.abs(later) + np.abs(earlier))).all():
                if np.isfinite(earlier).all():
                    return earlier
                break
    identity = np.eye(later.shape[1])
    return solve_each(identity - start / 6 - middle @ (identity / 3 - start / 12), known)


def discrete_adjoints(model: Model, samples: Samples, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    """The states and the adjoints at every whole time. λ(t) = ∂H/∂x, where H holds λ(t + 1)."""
    formulas, size, times = _formulas(model), len(model.states), np.arange(model.horizon + 1)
    schedule = schedule.on(times)
    states = integrate(model, samples, schedule, 0.0, path=True).states
    adjoints = np.ones((len(samples), len(times), size + 1))  # the last carries the running cost

    def at(time: int) -> tuple[np.ndarray, ...]:
        return *columns(samples, schedule.at(times[[time]]), states[:, [time]]), times[time]

    adjoints[:, -1:, :size] = formulas.terminal(*at(-1))
    for time in reversed(range(len(times) - 1)):
        adjoints[:, time] = later = adjoints[:, time + 1]
        np.add.at(adjoints[:, time].T, formulas.columns, (formulas.slopes(*at(time))[:, 0] * later[:, formulas.rows]).T)
    return states, adjoints[..., :size]


class _Formulas:
    def __init__(self, model: Model) -> None:
        states: list[sympy.Symbol] = [symbol(name) for name in model.states]
        running = or_zero(model.burden) + or_zero(model.spending)
        self._jacobian = ChainedJacobian([*model.equations.values(), running], states)
        self.rows, self.columns = self._jacobian.rows, self._jacobian.columns
        self._formulas = compile_numpy(self._jacobian.formulas, arguments(model))
        self.terminal = compile_numpy([derivative(or_zero(model.terminal), x) for x in states], arguments(model))

    def slopes(self, *along: np.ndarray) -> np.ndarray:
        return self._jacobian.entries(self._formulas(*along))


_formulas = per_structure(_Formulas)
