"""On a singular arc the descent's controls chatter on any grid, so shorter steps are tried only while they help."""

import numpy as np
import pandas as pd
import pytest

import smokeua
from smokeua.model.reading.load import parse_model
from smokeua.solver.optimisation import search
from smokeua.solver.optimisation.descent_sweep import DescentSweep

# The state is brought down to 0 at full speed, and held there until the last 0.1, in which going lower pays.
SINGULAR = parse_model("""
name: singular
horizon: 3
signed: true
parameters: {d: 0.5}
initial: {x: 1}
equations: {x: "lag(u, d)"}
controls: {u: [-1, 1]}
objective: {burden: x^2, spending: 0.01*u}
""")


def test_giving_up_on_a_singular_arc_saves_steps_and_keeps_the_closed_form(monkeypatch):
    samples = pd.DataFrame({"d": np.linspace(0, 1.5, 600)})
    result = smokeua.solve(SINGULAR, samples).sel(strategy="u")
    np.testing.assert_allclose(result.J, 0.99 * samples.d + 1 / 3 - 0.01 - 0.002 / 3, rtol=1e-4)

    monkeypatch.setattr(search, "_SHARPER", np.inf)
    assert result.steps.sum() < smokeua.solve(SINGULAR, samples).steps.sel(strategy="u").sum()


@pytest.mark.parametrize(("power", "finer"), [(0, 2), (1, 16)], ids=["chatter", "a switch"])
def test_steps_are_split_only_while_the_abruptness_falls(reference, monkeypatch, power, finer):
    """The abruptness starts at ten times its limit, and falls with this power of the steps' length."""
    model = smokeua.load_model(reference / "forms" / "delay.yaml")
    usual = smokeua.solve(model).steps.sel(strategy="steer").item()

    def abruptness(self, levels, low, high, widths):
        return np.full(len(levels), 0.1 * (usual / len(widths)) ** power)

    monkeypatch.setattr(DescentSweep, "_abruptness", abruptness)
    result = smokeua.solve(model).sel(strategy="steer")
    assert result.converged
    assert result.steps == finer * usual
