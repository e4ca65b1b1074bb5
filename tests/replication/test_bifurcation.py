import numpy as np
import pandas as pd
import pytest

from smokeua.model.reading.load import load_model, parse_model
from smokeua.replication.bifurcation import draw_bifurcation, transmission_parameter

# Quitters relapse by contact with smokers, which lets smoking persist below R0 = 1.
RELAPSE = """
name: relapse
horizon: 10
parameters: {beta: 0.2, rho: 0.5, gamma: 0.2, mu: 0.02}
initial: {P: 0.9, S: 0.1, Q: 0}
equations:
  P: mu - beta*P*S - mu*P
  S: beta*P*S + rho*Q*S - (gamma + mu)*S
  Q: gamma*S - rho*Q*S - mu*Q
smokers: S
reproduction: {infected: [S], new_cases: {S: beta*P*S}, free_state: {P: 1}}
"""


def drawn(model, folder):
    ok, caption = draw_bifurcation(model, folder / "plot")
    assert ok and (folder / "plot.png").stat().st_size and (folder / "plot.pdf").stat().st_size
    return pd.read_csv(folder / "plot.csv"), caption


@pytest.mark.parametrize("contact", ["beta", "beta^2"])
def test_a_forward_bifurcation_follows_its_closed_form(contact, logistic, tmp_path):
    table, caption = drawn(parse_model(logistic.replace("beta*P*S", f"{contact}*P*S")), tmp_path)
    present, free = table[table["present"]], table[~table["present"]]
    assert present["equilibrium_smokers"].to_numpy() == pytest.approx(1 - 1 / present["R0"], abs=1e-9)
    assert present["stable"].eq(1).all() and len(present) == (free["R0"] > 1 + 1e-9).sum()
    decided = free[abs(free["R0"] - 1) > 1e-9]
    assert (decided["stable"] == (decided["R0"] < 1)).all()
    assert np.diff(free["R0"]).max() < 0.04 and free["R0"].min() < 0.01
    assert "below R0 = 1" not in caption


def test_a_backward_bifurcation_has_both_branches_up_to_the_fold(tmp_path):
    table, caption = drawn(parse_model(RELAPSE), tmp_path)
    below = table[table["present"] & (table["R0"] < 0.999)]
    beta, smokers = below["value"], below["equilibrium_smokers"]
    growth = beta * 0.02 / (beta * smokers + 0.02) + 0.5 * 0.2 * smokers / (0.5 * smokers + 0.02) - 0.22
    assert growth.abs().max() < 1e-9
    at_the_fold = below[below["value"] == beta.min()]
    assert at_the_fold["stable"].tolist() == [0, 1] and np.ptp(at_the_fold["equilibrium_smokers"]) < 0.01
    assert "below R0 = 1" in caption


@pytest.mark.parametrize(
    ("name", "parameter"),
    [("pang2019", "beta"), ("herdiana2023", "alpha"), ("qubatul2022", "beta1"), ("smouni2023", "beta")],
)
def test_the_scan_varies_the_rate_of_taking_up_smoking(name, parameter):
    assert transmission_parameter(load_model(name)) == parameter


def test_where_there_is_nothing_to_plot_the_reason_is_given(logistic, tmp_path):
    reasons = {
        "No equilibrium found": load_model("zaman2011"),
        "no 'reproduction'": parse_model(logistic.partition("reproduction")[0]),
        "depend on time": parse_model(logistic.replace("P: mu -", "P: mu*exp(-t) -")),
        "No parameter changes R0": parse_model(logistic.replace("beta: 0.8", "beta: 0")),
    }
    for reason, model in reasons.items():
        ok, caption = draw_bifurcation(model, tmp_path / "plot")
        assert not ok and reason in caption
    assert not list(tmp_path.iterdir())
