"""More peers for large and delayed models: CasADi's problem in the controls alone, with several optimisers."""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
from scipy.optimize import minimize

from benchmarks.peer import Shooting
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.model import Model

OPTIMISERS = ("IPOPT, L-BFGS", "SciPy's L-BFGS-B")
_COMPILED = {"jit": True, "compiler": "shell", "jit_options": {"flags": ["-O1", "-march=native"]}}


class SingleShooting:
    """`outputs` maps the controls, (control, step), and the parameters to J, the spending, and two of the smokers.

    Each control is scaled by its range and its step, and J by what the optimum saves. Samples start from that optimum.
    """

    def __init__(self, model: Model, controls: list[str], nodes: np.ndarray, outputs: casadi.Function) -> None:
        self.nodes, self._outputs = nodes, outputs
        low, high = np.transpose([model.controls[name] for name in controls])[..., None]
        self._scale = (high - low) / np.sqrt(np.diff(nodes) / nodes[-1])
        self._bounds = np.array([(end / self._scale).ravel(order="F") for end in (low, high)])
        kind = casadi.SX if outputs.is_a("SXFunction") else casadi.MX
        x, p, size = kind.sym("x", self._scale.size), kind.sym("p", len(model.parameters)), kind.sym("size")
        cost = outputs(casadi.reshape(x, *self._scale.shape) * self._scale, p)[0] / size
        self._problem = {"x": x, "p": casadi.vertcat(p, size), "f": cost}
        self._gradient = casadi.Function("both", [x, self._problem["p"]], [cost, casadi.gradient(cost, x)], _COMPILED)

        nominal, self._start = nominal_values(model)[0], np.zeros(self._scale.size)
        idle = self.outputs(self._start, nominal)[0]
        self._size = abs(idle)
        for _ in range(2):
            self._start = self.solver(OPTIMISERS[1], 1e-9)(nominal)
            self._size = abs(idle - self.outputs(self._start, nominal)[0])

    def outputs(self, found: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self._outputs(found.reshape(self._scale.shape, order="F") * self._scale, values).full().ravel()

    def solver(self, optimiser: str, tolerance: float) -> Callable[[np.ndarray], np.ndarray]:
        if optimiser.startswith("SciPy"):
            return lambda values: self._by_scipy(np.append(values, self._size), tolerance)
        own: dict[str, Any] = {"print_level": 0, "sb": "yes", "tol": tolerance, "max_iter": 300}
        own |= dict.fromkeys(["bound_push", "bound_frac"], 1e-5) | {
            "mu_strategy": "monotone",
            "mu_init": tolerance / 100,
        }
        own |= {"compl_inf_tol": tolerance / 100}  # the barrier's trace adds up over the controls
        if "L-BFGS" in optimiser:
            own |= {"hessian_approximation": "limited-memory", "limited_memory_max_history": 20}
        options = {"print_time": False, "calc_lam_p": False, "ipopt": own, **_COMPILED}
        solver, (low, high) = casadi.nlpsol("single", "ipopt", self._problem, options), map(casadi.DM, self._bounds)
        return lambda values: solver(x0=self._start, p=np.append(values, self._size), lbx=low, ubx=high)["x"].full()

    def _by_scipy(self, parameters: np.ndarray, tolerance: float) -> np.ndarray:
        given = casadi.DM(parameters)

        def both(x: np.ndarray) -> tuple[float, np.ndarray]:
            cost, gradient = self._gradient(x, given)
            return float(cost), gradient.full().ravel()

        options = {"gtol": tolerance, "ftol": 1e-15, "maxcor": 20}
        return minimize(both, self._start, jac=True, method="L-BFGS-B", bounds=self._bounds.T, options=options).x


def of_model(model: Model, strategy: str, nodes: np.ndarray) -> SingleShooting:
    """On the RK4 steps of the usual peer."""
    steps = Shooting(model, strategy, nodes, steps_only=True)
    u, p = casadi.MX.sym("u", len(steps.controls), len(nodes) - 1), casadi.MX.sym("p", len(model.parameters))
    path, sums = steps.step.mapaccum(len(nodes) - 1, {"base": -1})(steps.start(p), u, p, nodes[:-1], np.diff(nodes))
    (terminal, smokers), sums = steps.at_end(path[:, -1], p), casadi.sum2(sums)
    outputs = casadi.Function("outputs", [u, p], [casadi.vertcat(sums[0] + terminal, sums[1], smokers, sums[2])])
    return SingleShooting(model, list(steps.controls), nodes, outputs)


def of_delay(model: Model, nodes: np.ndarray, spread: float) -> SingleShooting:
    """The model `delay` by the midpoint rule on even steps, built once for delays within `spread` of the nominal."""
    width, count = nodes[1], len(nodes) - 1
    u, p = casadi.SX.sym("u", 1, count), casadi.SX.sym("p", 2)

    def weights(delay: Any, nominal: float, shift: float) -> dict[int, Any]:
        """Of a straight line between two neighbours, by how many steps back each lies."""
        first, last = (nominal * share / width - shift for share in (1 - spread, 1 + spread))
        backs = range(int(first), int(last) + 2)
        return {back: casadi.fmax(0, 1 - casadi.fabs(delay / width - shift - back)) for back in backs}

    of_state, of_control = weights(p[0], model.parameters["r"], 0.5), weights(p[1], model.parameters["s"], 0.0)
    x, burden = [casadi.SX(1)], 0
    for step in range(count):
        earlier = sum(weight * x[max(step - back, 0)] for back, weight in of_state.items())
        acting = sum(weight * u[step - back] for back, weight in of_control.items() if back <= step)
        x.append(x[-1] + width * earlier * acting)
        burden += width * (x[-2] ** 2 + x[-2] * x[-1] + x[-1] ** 2) / 3
    spending = width * casadi.sumsqr(u)
    outputs = casadi.Function("outputs", [u, p], [casadi.vertcat(burden + spending, spending, 0, 0)])
    return SingleShooting(model, ["u"], nodes, outputs)
