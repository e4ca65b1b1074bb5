"""The descent's passes over a model with delays, on a fixed grid: against differences, and against the integrator."""

import numpy as np
import pandas as pd
import pytest

import smokeua
from smokeua.model.reading.load import parse_model
from smokeua.solver.codegen.lanes import LANES
from smokeua.solver.descent import layout as slots
from smokeua.solver.descent.all_lanes import LagsOfAllLanes
from smokeua.solver.integration.integrate import Samples
from smokeua.solver.optimisation.strategy import Strategy

START = "name: lags\nhorizon: 3\nsigned: true\nparameters: {d: 1}\ninitial: {x: 1, y: 1}\n"
TANGLED = parse_model(f"""{START}
run_in: 1
equations:
  x: -lag(x*y, d) + lag(u, d)*y + 0.2*u
  y: lag(x, d/3) - y*sqrt(1 + lag(v, d/2))
controls: {{u: [0, 1], v: {{bounds: [0, 1], period: 1}}}}
objective: {{burden: "x^2 + lag(y, d)^2", spending: u^2 + v^2, terminal: "lag(x*v, d/2)"}}
constraints: {{cap: {{always: "lag(x, d) + y*lag(v, d/2) <= 2"}}}}
""")


class Passes:
    """Each lane has one of the `delays`."""

    def __init__(self, model, delays, nodes):
        strategy = Strategy(model, tuple(model.controls))
        samples = Samples.from_values(model, np.array(delays, dtype=float)[:, None])
        self.kernels, self.layout = strategy.sweep.kernels, strategy.sweep.layout
        self.lane, self.steps = strategy.sweep.arrays(nodes)
        limits = np.ones((2 * len(model.constraints), LANES))
        self.lane[self.layout.inputs + self.layout.initial] = np.vstack([samples.values.T, limits, samples.initial.T])[
            -len(self.layout.inputs + self.layout.initial) :
        ]
        self.lags = LagsOfAllLanes(self.layout, self.lane, self.steps, nodes)
        self.lags.point(strategy.past(samples).reshape(LANES, len(self.layout.lags), -1))
        self.limits = np.array(self.layout.path_limits, dtype=int)
        self.steps[:, self.limits + slots.PRICE] = 0.1

    def run(self, kernel):
        steps = self.steps
        self.kernels[kernel].ctypes(self.lane.ctypes.data, steps.ctypes.data, len(steps), steps.strides[0])

    def cost(self, levels):
        """With the constraint at a price."""
        self.steps[:, self.layout.control] = levels[..., None]
        self.lags.spread()
        self.run(0)
        self.run(1)
        return self.lane[slots.COST] + 0.1 * self.steps[:, self.limits + slots.EXCESS].sum(axis=(0, 1))

    def gradient(self, levels):
        self.cost(levels)
        self.run(2)
        self.lags.collect()
        return self.steps[:, np.add(self.layout.control, slots.GRADIENT)]


def test_the_gradient_is_exact_for_delays_within_a_step_and_beyond_the_horizon():
    random = np.random.default_rng(0)
    nodes = 3 * np.linspace(0, 1, 13) ** 1.5
    passes, levels = Passes(TANGLED, [0, 0.01, 0.1, 0.25, nodes[5], 1.3, 2.9, 3.5], nodes), random.random((12, 2))
    nudges = 1e-5 * np.eye(levels.size).reshape(-1, *levels.shape)
    expected = [(passes.cost(levels + nudge) - passes.cost(levels - nudge)) / 2e-5 for nudge in nudges]
    np.testing.assert_allclose(passes.gradient(levels).reshape(-1, LANES), expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("count", [20, 80])
@pytest.mark.parametrize(
    ("rate", "shortest", "longest"),
    [("y*lag(u, d) - 0.5*x", 0.01, 0.74), ("y - 0.5*lag(x, d)", 0.6, 0.74), ("y - lag(x, d)", 0.005, 0.1)],
    ids=["a jump", "a corner", "within a step"],
)
def test_j_is_of_the_third_order_wherever_the_delay_falls(rate, shortest, longest, count):
    equations = f"equations: {{x: '{rate}', y: -0.3*y}}"
    model = parse_model(f"{START}{equations}\ncontrols: {{u: [0, 1]}}\nobjective: {{burden: x^2 + y*x}}")
    delays, nodes = np.linspace(shortest, longest, LANES), np.linspace(0, 3, count + 1)
    schedule = pd.DataFrame({"u": [1.0, 0.0]}, index=[0, 1.5])
    expected = smokeua.simulate(model, pd.DataFrame({"d": delays}), controls=schedule).J
    found = Passes(model, delays, nodes).cost(1.0 * (nodes[:-1, None] < 1.49))
    np.testing.assert_allclose(found, expected, rtol=0.02 * nodes[1] ** 3)
