"""The functions of generated code, against C's maths library."""

import numpy as np
import pytest

from smokeua.solver.codegen.cache import compile_generated
from smokeua.solver.codegen.lanes import LANES, rows

SOURCE = """
def functions(lane, steps):
    for step in steps:
        step[2] = from_c('exp', step[0])
        step[3] = from_c('log', step[0])
        step[4] = from_c('pow', step[0], step[1])
"""
EDGES = [0.0, -0.0, 1.0, -1.0, 2.0, 3.0, 5e-324, 1e-305, 1e308, 699.9, 709.7, 710.0, -708.0, -744.0, -800.0, 0.4]
EDGES += [np.inf, -np.inf, np.nan, 2.0**52 + 1, -(2.0**53), 1e17, 1 + 2e-16, 1 - 1e-16]


def generated(x, y):
    (kernel,) = compile_generated(SOURCE, ["functions"], lambda: SOURCE)
    lane, steps = rows(1), rows(len(x) // LANES, 5)
    steps[:, 0], steps[:, 1] = x.reshape(-1, LANES), y.reshape(-1, LANES)
    kernel.ctypes(lane.ctypes.data, steps.ctypes.data, len(steps), steps.strides[0])
    return [steps[:, slot].ravel() for slot in (2, 3, 4)]


@pytest.fixture(scope="module")
def operands():
    random = np.random.default_rng(0)
    x = [random.uniform(-750, 750, 8000), np.exp(random.normal(0, [[1e-6], [1], [100]], (3, 8000))).ravel()]
    edges = np.reshape(np.meshgrid(EDGES, EDGES), (2, -1))
    return np.concatenate([*x, edges[0]]), np.concatenate([random.normal(0, 3, 32000), edges[1]])


def test_exp_log_and_powers_are_right_to_their_last_digits_and_at_every_edge(operands):
    x, y = operands
    with np.errstate(all="ignore"):
        expected = np.exp(x), np.log(x), np.power(x, y)
    for ours, theirs, error in zip(generated(x, y), expected, [5e-16, 5e-16, 1e-14], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=error, atol=1e-322)


def test_a_whole_power_is_exact():
    assert generated(np.arange(3.0, 11.0), np.full(LANES, 3.0))[2].tolist() == [k**3 for k in range(3, 11)]


def test_a_lane_does_not_depend_on_whether_another_is_out_of_range(operands):
    x, y = operands
    order = np.random.default_rng(1).permutation(len(x))
    np.testing.assert_array_equal(np.array(generated(x, y))[:, order], generated(x[order], y[order]))
