"""What we derive against what the papers print. In the formulas, l1, l2, ... are the adjoints in the states' order."""

import pytest
import sympy

from smokeua.model.derived.equilibria import all_equilibria, long_run
from smokeua.model.derived.next_generation import r0_formula
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.derived.pontryagin import optimality
from smokeua.model.expressions.parser import parse_expression
from smokeua.model.model import symbol
from smokeua.model.reading.load import load_model
from smokeua.replication.indices import r0_indices


def printed(model, text):
    names = {name: symbol(name) for name in (*model.parameters, *model.states, *model.controls)}
    adjoints = {f"l{place}": adjoint for place, adjoint in enumerate(optimality(model).adjoint.values(), 1)}
    return parse_expression(text, names | adjoints)


def same(ours, theirs):
    return sympy.cancel(ours - theirs) == 0


QUBATUL_ADJOINTS = {  # equation (6)
    "P1": "l1*mu + l1*beta1*L + l1*u - l2*u - l3*beta1*L",
    "P2": "l2*(beta2*L + mu) - l3*beta2*L",
    "L": "-1 + l1*beta1*P1 + l2*beta2*P2 - l3*(beta1*P1 + beta2*P2 - beta3*S - mu) - l4*beta3*S",
    "S": "-1 + l3*beta3*L - l4*(beta3*L - mu - gamma - v) - l5*gamma*(1 - sigma) - l6*(sigma*gamma + v)",
    "Qt": "-l4*alpha + l5*(mu + alpha + w) - l6*w",
    "Qp": "l6*mu",
}
HERDIANA_ADJOINTS = {  # equation (4.4)
    "P": "l1*(alpha*BU + beta*SU + mu) - l2*(alpha*BU + beta*SU)",
    "BU": "-l1*(sigma - alpha*P) - l2*(alpha*P - delta*SU - mu - r1 - sigma) - l3*r1 - l4*delta*SU",
    "BT": "-2*w_BT*BT - l1*phi*v1 + l3*(mu + v1) - l6*(1 - phi)*v1",
    "SU": "l1*beta*P - l2*(beta*P - delta*BU) - l4*(delta*BU - mu - r2) - l5*r2",
    "ST": "-2*w_ST*ST - l1*theta*v2 + l5*(mu + v2) - l6*(1 - theta)*v2",
    "Q": "l6*mu",
}
CONTROL_LAWS = {
    "qubatul2022": {"u": "(l1 - l2)*P1/c1", "v": "(l4 - l6)*S/c2", "w": "(l5 - l6)*Qt/c3"},  # (8)
    "herdiana2023": {  # (4.6)
        "v1": "BT*(l3 - phi*l1 - (1 - phi)*l6)/(2*w_v1)",
        "v2": "ST*(l5 - theta*l1 - (1 - theta)*l6)/(2*w_v2)",
    },
    "pang2019": {  # (46)
        "u1": "((l2 - l1)*b1*beta*S*P + (l3 - l2)*omega*L + (l3 - l4)*alpha*Qt)/eps3",
        "u2": "(l3 - l4*delta - l5*(1 - delta))*gamma*S/eps4",
    },
    "zaman2011": {"u1": "(l2 - l4)*L/xi1", "u2": "(l3 - l4)*S/xi2"},  # system (23)
    "smouni2023": {  # Theorem 7, with an adjoint for each of the two diseases
        "u": "(3*l3 - l7 - l1 - l6)*epsilon*D/(3*B3)",
        "v_1": "(l4 - l8)*S_1/C_1",
        "v_2": "(l5 - l8)*S_2/C_2",
    },
}


@pytest.mark.parametrize(("name", "rates"), [("qubatul2022", QUBATUL_ADJOINTS), ("herdiana2023", HERDIANA_ADJOINTS)])
def test_our_adjoints_equal_the_printed_ones(name, rates):
    model = load_model(name)
    derived = optimality(model)
    assert [
        state for state in model.states if not same(derived.adjoint_rates[state], printed(model, rates[state]))
    ] == []
    assert set(derived.transversality.values()) == {0}


@pytest.mark.parametrize("name", CONTROL_LAWS)
def test_our_control_laws_equal_the_printed_ones(name):
    model = load_model(name)
    for control, law in optimality(model).control_laws.items():
        assert same(law.stationary, printed(model, CONTROL_LAWS[name][control])), control


@pytest.mark.parametrize(
    ("name", "state", "theirs", "ours_less_theirs"),
    [
        ("zaman2011", "P", "beta1*(l1 - l2)*L + l1*(d1 + mu)", "-b*l1"),
        (
            "zaman2011",
            "S",
            "beta2*(l2 - l3)*L + l3*(gamma + d3 + mu) + (l3 - l4)*u2 - alpha2",
            "-b*l1 - gamma*l4",
        ),
        (
            "pang2019",
            "S",
            "-eps1 + (l1 - l2)*beta*(1 - u1)*P + l3*(mu + gamma*(1 + u2) + tau*xi) - l4*gamma*(1 + u2)*delta"
            " - l5*gamma*(1 + u2)*(1 - delta) - l6*tau*xi",
            "(l1 - l2)*beta*(1 - b1)*u1*P",
        ),
        ("smouni2023", "P", "(l2 - l1)*beta*A/N - l1*mu", "-2*((l2 - l1)*beta*A/N - l1*mu)"),
    ],
)
def test_other_printed_adjoints_differ_as_the_notes_say(name, state, theirs, ours_less_theirs):
    model = load_model(name)
    assert same(optimality(model).adjoint_rates[state] - printed(model, theirs), printed(model, ours_less_theirs))


def test_r0_equals_pangs_formula():
    model = load_model("pang2019")
    a, b, c = "(mu + omega + tau)", "(mu + gamma + tau*xi)", "(mu + alpha + eta*theta)"
    assert same(r0_formula(model), printed(model, f"beta*omega*{c}*Lambda/(mu*{a}*({b}*{c} - alpha*gamma*delta))"))


def test_r0_equals_herdianas_formula():
    model = load_model("herdiana2023")
    assert same(r0_formula(model), printed(model, "Lambda*alpha/(mu*(sigma + r1 + mu))"))


@pytest.mark.parametrize("n", [1, 2, 5])
def test_r0_and_its_indices_equal_smounis_formulas(n):
    model = load_model("smouni2023", sizes={"n": n})
    diseases = [f"alpha_{k}" for k in range(1, n + 1)]
    falling_ill = f"({' + '.join(diseases)})"
    leaving, r0 = f"({falling_ill} + alpha + mu)", r0_formula(model)
    assert same(r0, printed(model, f"beta*Lambda/(mu*N*{leaving})"))
    section_4_3 = [
        (["beta"], "1"),
        (["alpha"], f"-alpha/{leaving}"),
        (diseases, f"-{falling_ill}/{leaving}"),
        (["mu"], f"-mu/{leaving} - 1"),
    ]
    nominal, numeric = {symbol(name): value for name, value in model.parameters.items()}, r0_indices(model)
    for parameters, text in section_4_3:
        theirs = printed(model, text)
        assert same(sum(r0.diff(symbol(name)) * symbol(name) / r0 for name in parameters), theirs)
        assert sum(numeric[name] for name in parameters) == pytest.approx(float(theirs.subs(nominal)), abs=1e-8)


def test_smounis_equilibrium_is_that_of_theorem_3_with_the_missing_factor():
    model = load_model("smouni2023")
    p = model.parameters
    r0 = p["beta"] * p["Lambda"] / (p["mu"] * p["N"] * (p["alpha_1"] + p["alpha_2"] + p["alpha"] + p["mu"]))
    moderate, centres = p["mu"] * p["N"] * (r0 - 1) / p["beta"], p["gamma1"] + p["gamma2"] + p["mu"]
    theirs = {
        "P": p["Lambda"] / (p["mu"] * r0),
        "A": moderate,
        "D": p["alpha"] * moderate / centres,
        "S_1": p["alpha_1"] * moderate / (p["theta_1"] + p["delta_1"] + p["mu"]),
        "Cpv": p["alpha"] * p["gamma1"] * moderate / ((p["lambda1"] + p["mu"]) * centres),
    }
    ours = dict(zip(model.states, long_run(model, nominal_values(model)).state[0], strict=True))
    assert {state: ours[state] for state in theirs} == pytest.approx(theirs, rel=1e-9)


def test_herdianas_equilibrium_has_beginners_but_no_smokers():
    model = load_model("herdiana2023")
    p, found = model.parameters, all_equilibria(model, nominal_values(model))
    [state] = found.state[found.present]
    assert state[[3, 4]].tolist() == [0, 0] and state[[1, 2]].min() > 0
    assert p["r1"] * (p["r2"] + p["mu"]) / (p["delta"] * p["mu"]) == pytest.approx(833_000, abs=500)
