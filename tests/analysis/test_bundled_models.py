import json

import numpy as np
import pandas as pd
import pytest

import smokeua
from smokeua.analysis.economics.switching import switching_values
from smokeua.results.extra_solves import make_extra_solves
from smokeua.study.sampling.distributions import Distribution
from smokeua.study.study import Entry

# Under Herdiana's therapy the control switches abruptly. In the reference's solves at ±0.1% of these parameters that
# switch moved by a whole step, which adds ±0.22 to the index of final smokers. These are the indices of J and of
# final smokers from the same method (CasADi, IPOPT, 800 steps) at ±2%.
THERAPY = {
    "beta": (-0.1229, -0.0854),
    "delta": (-1.2884, -0.6075),
    "r1": (1.2408, 0.4773),
    "r2": (0.3358, -0.0792),
    "theta": (0.5571, 0.3862),
    "w_BT": (0.8054, -0.1021),
    "w_ST": (0.1946, 0.0964),
}


@pytest.mark.parametrize("name", ["zaman2011", "qubatul2022", "pang2019", "herdiana2023", "smouni2023"])
def test_indices_meet_the_reference(reference, name):
    expected = json.loads((reference / f"{name}.json").read_text())
    if name == "herdiana2023":
        therapy = expected["strategies"]["therapy"]
        for parameter, pair in THERAPY.items():
            therapy["J_indices"][parameter], therapy["final_smokers_indices"][parameter] = pair
    indices = smokeua.sensitivity_indices(smokeua.load_model(name))
    assert indices["R0"].to_series().to_dict() == pytest.approx(expected["R0_indices"], abs=1e-4)
    for strategy, wanted in expected["strategies"].items():
        found = indices.sel(strategy=strategy)
        assert found["J"].to_series().to_dict() == pytest.approx(wanted["J_indices"], abs=0.002)
        smokers = pd.Series(wanted["final_smokers_indices"])
        np.testing.assert_allclose(found["final_smokers"].to_series()[smokers.index], smokers, atol=0.02, rtol=0.02)


def test_the_index_of_smokers_at_equilibrium_matches_its_closed_form_also_at_the_edge_of_a_range(tmp_path):
    (tmp_path / "sis.yaml").write_text(
        "name: sis\nhorizon: 1\ninitial: {S: 0.1}\nsmokers: S\n"
        "parameters: {b: {value: 1, range: [0, 1]}, g: 0.25}\nequations: {S: b*S*(1 - S) - g*S}\n"
    )
    model = smokeua.load_model(tmp_path / "sis.yaml")
    assert smokeua.sensitivity_indices(model)["equilibrium_smokers"].values == pytest.approx([1 / 3, -1 / 3], abs=1e-5)
    at_threshold = smokeua.sensitivity_indices(model.replace(parameters={"g": 0.9999}))
    assert np.isnan(at_threshold["equilibrium_smokers"].sel(parameter="g"))


@pytest.mark.parametrize(("name", "price"), [("zaman2011", 5.3e-5), ("pang2019", 2.5e-3), ("qubatul2022", 0.088)])
def test_the_winner_changes_just_past_a_switching_value_and_not_just_short_of_it(name, price):
    model = smokeua.load_model(name)
    ranges = {
        parameter: Distribution("uniform", (0.75 * value, min(1.25 * value, model.about[parameter].high)))
        for parameter, value in list(model.parameters.items())[::2]
    }
    scans = make_extra_solves(Entry(name, model, ranges)).scans
    found = switching_values(scans, list(model.strategies), "programme", price).to_dataframe().dropna()
    assert len(found)

    def winners(samples):
        solves = smokeua.solve(model, samples)
        return (price * solves["cases_averted"] - solves["spending"]).idxmax("strategy").values.tolist()

    (first,) = winners(None)
    for parameter, row in found.iterrows():
        around = row["switching_value"] * (1 + np.sign(row["switching_change"]) * np.array([-1e-3, 1e-3]))
        on_the_way = np.linspace(model.parameters[parameter], around[0], 5)
        assert winners(pd.DataFrame({parameter: [*on_the_way, around[1]]})) == [first] * 5 + [row["switching_to"]]
