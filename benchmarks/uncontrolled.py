"""Uncontrolled runs against a loop over SciPy's solve_ivp, on one core"""

from functools import partial
from itertools import product

import numpy as np
import sympy
from scipy.integrate import solve_ivp

import smokeua
from benchmarks.common import BATCH, CHECKED, batch, print_row, share_of_tolerance, timed
from benchmarks.peer import OUTPUTS
from smokeua.model.derived.start import initial_states
from smokeua.model.model import TIME, symbol
from smokeua.model.reading.load import bundled_models

PEER_ROWS = 200


def run() -> None:
    print_row(["Model", "µs", "Error", "Peer", "µs", "Error", "Ratio"], header=True)
    for model in map(smokeua.load_model, bundled_models()):
        samples, loop = batch(model), _peer(model)
        ours = smokeua.simulate(model, samples)
        error = share_of_tolerance(model, "none", np.column_stack([ours[name] for name in OUTPUTS]))
        assert error <= 1
        seconds = timed(partial(smokeua.simulate, model, samples), repeats=9) / BATCH

        values = samples[:PEER_ROWS].to_numpy()
        times, errors = {}, {}
        for choice in product(("RK45", "DOP853", "LSODA"), (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)):
            with np.errstate(all="ignore"):
                errors[choice] = share_of_tolerance(model, "none", loop(values[:CHECKED], *choice))
            if errors[choice] <= 1:
                times[choice] = timed(partial(loop, values[:CHECKED], *choice), repeats=2)
        best = min(times, key=times.__getitem__)
        theirs = timed(partial(loop, values, *best), repeats=3) / PEER_ROWS
        peer = [f"{best[0]}, rtol {best[1]:.0e}", f"{theirs * 1e6:.0f}", f"{errors[best]:.2f}"]
        print_row([model.name, f"{seconds * 1e6:.1f}", f"{error:.0e}", *peer, f"{theirs / seconds:.0f}"])


def _peer(model: smokeua.Model):
    """The rates as plain Python on floats, which is quicker than on NumPy's scalars."""
    rest = {symbol(name): value for name, value in model.resting_controls.items()}
    arguments = [TIME, [symbol(name) for name in model.states], [symbol(name) for name in model.parameters]]

    def function(*parts):
        return sympy.lambdify(arguments, [sympy.S(part or 0).subs(rest) for part in parts], "math", cse=True)

    rates = function(*model.equations.values(), model.burden + model.spending, model.smokers)
    at_end = function(model.terminal, model.smokers)

    def loop(values: np.ndarray, method: str, tolerance: float) -> np.ndarray:
        outputs = []
        for row, start in zip(values.tolist(), initial_states(model, values).tolist(), strict=True):
            end = solve_ivp(
                lambda t, y, row=row: rates(t, y.tolist()[:-2], row),
                (0, model.horizon),
                [*start, 0, 0],
                method,
                rtol=tolerance,
                atol=tolerance * min(start),
            ).y[:, -1]
            terminal, smokers = at_end(model.horizon, end[:-2], row)
            outputs.append([end[-2] + terminal, 0, smokers, end[-1]])
        return np.array(outputs)

    return loop
