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


def test_only_a_familys_members_are_printed_as_one_and_not_names_that_look_alike():
    model = parse_model(
        "{name: m, horizon: 1, sizes: {n: 3}, indices: {k: n}, parameters: {a_1: 1, a_2: 1, a_3: 1, b_k: 1, b_2: 2}, "
        "initial: {x_k: 1}, equations: {x_k: -(a_1 + a_2 + a_3)*b_k*x_k, x_1: -b_1}, outputs: {y_k: 2*b_k}}"
    )
    for words in ("a_1, a_2, a_3, b_1…b_3", "x_1…x_3", "y_1…y_3"):
        assert words in repr(model)


def test_a_notebook_shows_the_values_and_the_users_text_as_text():
    model = parse_model(
        "{name: m, title: <i>, horizon: 1, parameters: {k: {value: 0.125, meaning: <script>}}, "
        "initial: {x: 1}, equations: {x: -k*x}}"
    )
    page = model._repr_html_()
    assert ">0.125<" in page and "&lt;script&gt;" in page and "<script>" not in page and "<i>" not in page
