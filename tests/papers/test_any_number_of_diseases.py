import numpy as np
import pytest

from smokeua.model.reading.load import load_model
from smokeua.study.running.solving import solve


@pytest.mark.parametrize("n", [1, 5, 10])
def test_smounis_model_solves_for_any_number_of_diseases(n):
    model = load_model("smouni2023", sizes={"n": n})
    assert (len(model.states), len(model.controls)) == (n + 7, n + 1)
    result = solve(model, strategies=["C"]).isel(sample=0)
    assert result["converged"].all()
    assert 0 < result["J"].sel(strategy="C") < result["J"].sel(strategy="none")
    # Diseases after the first have the same values, and so must end alike.
    alike = result["final_state"].sel(strategy="C", state=[f"S_{k}" for k in range(2, n + 1)]).to_numpy()
    assert np.allclose(alike, alike[:1], rtol=1e-6)


def test_splitting_a_disease_into_two_halves_leaves_j_unchanged():
    whole = load_model("smouni2023", sizes={"n": 1})
    inflow, weight = whole.parameters["alpha_1"] / 2, whole.parameters["C_1"] / 2
    halves = load_model("smouni2023").replace(
        parameters={"alpha_1": inflow, "alpha_2": inflow, "C_1": weight, "C_2": weight},
        initial={"S_1": 500, "S_2": 500},
    )
    one, two = (solve(model, steps=400)["J"].isel(sample=0) for model in (whole, halves))
    assert one.sel(strategy="B") < 0.99 * one.sel(strategy="none")
    assert two.to_numpy() == pytest.approx(one.to_numpy(), rel=1e-7)
