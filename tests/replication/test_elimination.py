import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smokeua.analysis.economics.frontier import frontiers
from smokeua.replication.elimination import eliminate


def test_pangs_own_table_gives_pangs_steps():
    cost = pd.Series({"a": 5.1856e10, "b": 5.3703e10, "c": 5.7229e10, "none": 0})
    effect = pd.Series({"a": 1.1929e10, "b": 1.1313e10, "c": 1.0139e10, "none": 0})
    steps, remaining = eliminate(cost, effect)
    assert [(step.strategy, step.against, step.ruled_out) for step in steps] == [
        ("b", "c", "c"),
        ("a", "b", "b"),
        ("a", "none", ""),
    ]
    assert [step.icer for step in steps[:2]] == pytest.approx([-3.0034, -2.9984], abs=1e-4)
    assert remaining == ["none", "a"]


def test_a_strategy_that_a_mix_of_its_neighbours_beats_is_ruled_out():
    steps, remaining = eliminate(pd.Series({"x": 0, "y": 8, "z": 10}), pd.Series({"x": 0, "y": 1, "z": 2}))
    assert (steps[0].ruled_out, steps[0].why, remaining) == ("y", "z averts more at a lower ICER", ["x", "z"])
    assert steps[1].icer == 5


@given(st.lists(st.tuples(st.integers(-4, 4), st.integers(-4, 4)), min_size=1, max_size=7))
def test_what_remains_is_the_frontier(points):
    cost, effect = np.array(points, dtype=float).T
    names = [f"s{position}" for position in range(len(points))]
    status = frontiers(cost[None], effect[None])[0][0]
    remaining = eliminate(pd.Series(cost, names), pd.Series(effect, names))[1]
    assert set(remaining) == {name for name, each in zip(names, status, strict=True) if each == "frontier"}
