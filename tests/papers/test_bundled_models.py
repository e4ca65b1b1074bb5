import json

import pytest
import sympy

from smokeua.model.derived.next_generation import reproduction_number
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.derived.start import extra_outputs
from smokeua.model.reading.load import bundled_models, load_model

PAPERS = ["herdiana2023", "pang2019", "qubatul2022", "smouni2023", "zaman2011"]


def test_the_five_papers_are_bundled():
    assert bundled_models() == PAPERS


@pytest.mark.parametrize("name", PAPERS)
def test_a_bundled_model_equals_its_reference_model(name, reference):
    ours, plain = load_model(name), load_model(reference / "models" / f"{name}.yaml")
    assert (ours.name, ours.horizon, ours.states) == (plain.name, plain.horizon, plain.states)
    for part in ("parameters", "controls", "strategies"):
        assert list(getattr(ours, part).items()) == list(getattr(plain, part).items())
    assert ours.reproduction.infected == plain.reproduction.infected
    formulas = {keys: formula for keys, formula in ours.expressions() if keys[0] != "outputs"}
    assert formulas.keys() == dict(plain.expressions()).keys()
    for keys, formula in plain.expressions():
        assert sympy.expand(formula - formulas[keys]) == 0, keys


@pytest.mark.parametrize("name", PAPERS)
def test_a_bundled_model_has_the_reference_r0(name, reference):
    model = load_model(name)
    expected = json.loads((reference / f"{name}.json").read_text())["R0"]
    assert reproduction_number(model, nominal_values(model)) == pytest.approx([expected], rel=1e-7)


@pytest.mark.parametrize("name", PAPERS)
def test_a_bundled_model_describes_everything_it_names(name):
    model = load_model(name)
    assert f"({name[-4:]})" in model.citation and model.title != name and model.assumptions
    assert all(about.meaning for about in model.about.values())
    assert all(model.about[state].unit for state in model.states)
    assert all(model.about[parameter].low >= 0 for parameter in model.parameters)


def test_values_that_the_papers_do_not_give_are_marked_as_assumed():
    def assumed(name, **sizes):
        return {key for key, about in load_model(name, sizes=sizes).about.items() if about.assumed}

    weights = {"B1", "B2", "B3", "C_1", "C_2"}
    assert assumed("zaman2011") == {"u1", "u2"}
    assert assumed("smouni2023") == weights
    assert assumed("smouni2023", n=3) == weights | {"C_3", "alpha_3", "theta_3", "delta_3", "S_3"}


def test_zamans_threshold_is_an_output():
    model = load_model("zaman2011")
    by_hand = 0.00091 * 0.00014 * 0.0024 * 281 / (0.00355 * (0.00014 * 0.0098 + 0.0024 * 0.00344))
    assert extra_outputs(model, nominal_values(model))["K"] == pytest.approx([by_hand])
