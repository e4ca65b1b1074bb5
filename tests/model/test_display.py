"""How a model prints."""

import smokeua
from smokeua.model.reading.load import parse_model


def test_a_model_prints_what_a_call_can_name():
    printed = repr(smokeua.load_model("pang2019"))
    for words in ("P, L, S, Qt, Qp, C", "mu, Lambda, beta", "u2 in [0, 4]", "a (u1, u2)", "7300 days"):
        assert words in printed


def test_a_family_is_printed_once(reference):
    model = smokeua.load_model(reference / "forms" / "ages.yaml")
    for printed in (repr(model), model._repr_html_()):
        assert "S_1…S_16, E_1…E_16" in printed and "C_1_1…C_16_16" in printed and "S_2" not in printed
    assert len(repr(model)) < 400


def test_a_notebook_shows_the_values_and_the_users_text_as_text():
    model = parse_model(
        "{name: m, title: <i>, horizon: 1, parameters: {k: {value: 0.125, meaning: <script>}}, "
        "initial: {x: 1}, equations: {x: -k*x}}"
    )
    page = model._repr_html_()
    assert ">0.125<" in page and "&lt;script&gt;" in page and "<script>" not in page and "<i>" not in page
