"""Whether a strategy's sweep takes implicit steps, and the short steps that it then needs at both ends."""

from collections.abc import Sequence

import numpy as np

from smokeua.model.derived.numeric import nominal_values
from smokeua.model.model import Model
from smokeua.solver.integration.integrate import Run, Samples, columns, integrate, levels_of_effort, resting_schedule
from smokeua.solver.integration.stiff import own_slopes

STABLE_STEP = 2.2  # step × rate for RK4, with room for samples that are faster than the probes
MOST_EXPLICIT_STEPS = 600  # past this, implicit steps are the cheaper
_TIMES = 32
_UNKNOWN = 1e7  # rate × horizon
_THINNEST = 1e-10  # of the horizon
_INTO_LAYER = 0.02  # the shortest step × the fastest rate


def is_stiff(model: Model, controls: Sequence[str], states: Sequence[str]) -> bool:
    """Whether those `states` would hold RK4 to very many steps, at rest or at a tenth of the effort."""
    rates = _fastest_rates(model, controls, states)[:2]
    return bool(rates.mean(axis=1).max() * model.horizon / STABLE_STEP > MOST_EXPLICIT_STEPS)


def stiff_samples(model: Model, states: Sequence[str], samples: Samples, uncontrolled: Run) -> np.ndarray:
    """Those that are clearly so at both ends of their run without control."""
    stiff, rest = np.ones(len(samples), dtype=bool), resting_schedule(model).controls
    for time, end in ((0.0, samples.initial), (model.horizon, uncontrolled.states[:, -1])):
        if stiff.any():
            rates = _relaxation(model, states, samples, rest, end[:, None], np.array([time]))[:, 0]
            stiff &= rates * model.horizon / STABLE_STEP > 2 * MOST_EXPLICIT_STEPS
    return stiff


def _fastest_rates(model: Model, controls: Sequence[str], states: Sequence[str]) -> np.ndarray:
    """At the nominal values, as (level of effort, time)."""
    efforts, nodes = levels_of_effort(model, controls), np.linspace(0, model.horizon, _TIMES + 1)
    runs = Samples.from_values(model, nominal_values(model)).of(np.zeros(len(efforts.controls), dtype=int))
    path = integrate(model, runs, efforts.on(nodes), 1e-5, path=True).states
    return _relaxation(model, states, runs, efforts.controls, path, nodes)


def _relaxation(
    model: Model, states: Sequence[str], samples: Samples, controls: np.ndarray, path: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """The fastest rate at which any of `states` relaxes, as (sample, time). It is 0 where a run has failed."""
    rates = -own_slopes(model)(*columns(samples, controls, path), times)[..., np.isin(model.states, states)]
    return np.where(np.isfinite(rates) & np.isfinite(path[..., :1]), rates, 0.0).max(axis=2, initial=0)


def with_layers(nodes: np.ndarray, model: Model, controls: Sequence[str], states: Sequence[str]) -> np.ndarray:
    """`nodes` with steps that halve towards either end, until they are short next to the fastest rate.

    At the start a fast state leaves its starting value. At the end a control has no more need to hold it in check.
    """
    horizon, width = nodes[-1], nodes[1]
    # Where only some samples are stiff, the nominal values say nothing of their rates.
    rate = _fastest_rates(model, controls, states).max() if is_stiff(model, controls, states) else _UNKNOWN / horizon
    shortest = np.clip(_INTO_LAYER / rate, _THINNEST * horizon, width)
    depths = width * 0.5 ** np.arange(1, np.log2(width / shortest) + 1)
    return np.unique(np.concatenate([nodes, depths, horizon - depths]))
