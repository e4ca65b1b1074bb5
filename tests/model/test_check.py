import csv
import io
import json
import re
import shutil
import subprocess
import sys

import pytest
import sympy
from matplotlib.mathtext import MathTextParser

from smokeua import load_model
from smokeua.cli import main
from smokeua.model.derived.diagnose import diagnose
from smokeua.model.derived.notation import Latex
from smokeua.model.derived.pontryagin import optimality
from smokeua.model.derived.statements import statements
from smokeua.model.expressions.parser import parse_expression
from smokeua.model.model import symbol
from smokeua.model.reading.load import bundled_models

SIS = """
parameters: {Lambda: 2, beta: 0.01, gamma: 0.1, mu: 0.02, c: 4}
initial: {S: 90, I: 10}
equations:
  S: Lambda - beta*S*I - mu*S + (gamma + u)*I
  I: beta*S*I - (gamma + mu + u)*I
controls: {u: [0, 1]}
objective: {burden: I, spending: c*u^2/2, terminal: I^2}
smokers: I
reproduction: {infected: [I], new_cases: {I: beta*S*I}, free_state: {S: Lambda/mu}}
"""


@pytest.fixture
def check(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["smokeua", "check", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def sis(tmp_path):
    (tmp_path / "sis.yaml").write_text(f"name: sis\nhorizon: 10{SIS}")
    return tmp_path / "sis.yaml"


def test_check_prints_the_conditions_as_derived_by_hand(check, sis):
    code, out, err = check(sis)
    assert (code, err) == (0, "")
    for line in [
        "R0 = Lambda*beta/(mu*(gamma + mu)) = 8.33333",
        "H = c*u^2/2 + I + λ_S*(Lambda + (gamma + u)*I - mu*S - beta*S*I)",
        "dλ_S/dt = λ_S*(mu + beta*I) - λ_I*beta*I",
        "dλ_I/dt = -1 - λ_S*(gamma + u - beta*S) - λ_I*(beta*S - gamma - mu - u)",
        "λ_S(10) = 0",
        "λ_I(10) = 2*I",
        "u* = min(1, max(0, I*(λ_I - λ_S)/c))",
    ]:
        assert f"  {line}" in out
    assert re.search(r"S +100 +12 *\nI +0 +88 *\nlocally +unstable +stable", out)


def test_csv_and_json_hold_the_same_rows_in_full_precision(check, sis):
    rows = json.loads(check(sis, "--format", "json")[1])
    table = list(csv.DictReader(io.StringIO(check(sis, "--format", "csv")[1])))
    values = {(row["topic"], row["name"]): row["value"] for row in rows}
    assert values == {(row["topic"], row["name"]): float(row["value"]) if row["value"] else None for row in table}
    assert values["reproduction number", "R0"] == pytest.approx(25 / 3, rel=1e-14)
    assert values["with I", "I"] == pytest.approx(88, rel=1e-13)
    assert values["no I", "eigenvalue 1, real part"] == pytest.approx(0.88)


def test_zaman_gets_its_warning_and_no_equilibrium_with_smokers(check):
    code, out, err = check("zaman2011")
    assert code == 0
    assert "No equilibrium found with smokers." in out
    assert "free_state is not an equilibrium: there dP/dt = -0.7109." in err  # (b - d1 - mu)·281


def test_a_mistake_gets_one_message_and_status_2(check, sis):
    sis.write_text(sis.read_text().replace("mu*S", "mu S"))
    code, out, err = check(sis)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert err.startswith(f"{sis}, line 6: ")
    assert check("smouni2023", "--size", "n=five")[0] == 2


def test_a_sum_keeps_the_name_that_its_definition_gives_it(model_of):
    model = model_of(SIS.replace("beta*S*I", "beta*S*I/N") + "definitions: {N: S + I}")
    printed = {each.name: " ".join(each.terms) for each in statements(model)}
    assert (printed["dI/dt"], printed["N"]) == ("beta*S*I/N - (gamma + mu + u)*I", "S + I")
    assert "beta*S*I/N^2" in printed["dλ_S/dt"]
    assert r"\frac{\beta\,S\,I}{N}" in Latex(model)(model.equations["I"])


@pytest.mark.parametrize(("options", "said"), [([], "R0 = undefined"), (["--latex"], "is undefined")])
def test_an_r0_that_square_root_incidence_leaves_undefined_is_said_to_be(check, sis, options, said):
    sis.write_text(sis.read_text().replace("beta*S*I", "beta*sqrt(S*I)"))
    code, out, err = check(sis, *options)
    assert (code, said in out, "R0 is undefined" in err) == (0, True, True)


def test_a_size_lengthens_the_families(check):
    assert "v_4* = min(1, max(0, S_4*(ψ_S_4 - ψ_H)/C_4))" in check("smouni2023", "--size", "n=4")[1]


@pytest.mark.parametrize("options", [[], ["--latex"], ["--format", "json"]])
def test_the_least_model_is_checked_too(check, tmp_path, options):
    (tmp_path / "m.yaml").write_text("{name: m, horizon: 1, parameters: {}, initial: {x: 1}, equations: {x: t}}")
    code, out, _ = check(tmp_path / "m.yaml", *options)
    assert code == 0
    assert "dx" in out


@pytest.mark.parametrize("name", bundled_models())
def test_printed_adjoints_read_back_as_minus_the_gradient_of_the_printed_hamiltonian(name):
    model = load_model(name)
    names = {name: symbol(name) for name in [*model.about, *map(str, optimality(model).adjoint.values())]}
    names |= model.named_sums

    def printed(topic):
        return [parse_expression(" ".join(each.terms), names) for each in statements(model) if each.topic == topic]

    (hamiltonian,) = printed("Hamiltonian")
    for state, rate in zip(model.states, printed("adjoint equations"), strict=True):
        assert sympy.expand(rate + hamiltonian.diff(symbol(state))) == 0


@pytest.mark.parametrize(
    ("spending", "name", "formula", "note"),
    [
        ("c*u", "∂H/∂u", "c + λ_S*I - λ_I*I", "0 where this is positive, 1 where negative"),
        ("c*u^4", "∂H/∂u", "4*c*u^3 + λ_S*I - λ_I*I", "or a root of this"),
        ("-c*u^2", "∂H/∂u", "λ_S*I - 2*c*u - λ_I*I", "concave"),
        ("S*u^2", "u*", "min(1, max(0, I*(λ_I - λ_S)/(2*S)))", "where 2*S > 0"),
        ("exp(-mu*t)*u^2", "u*", "min(1, max(0, exp(mu*t)*I*(λ_I - λ_S)/2))", ""),
    ],
)
def test_the_control_law_fits_the_shape_of_the_cost(model_of, spending, name, formula, note):
    law = statements(model_of(SIS.replace("c*u^2/2", spending)))[-1]
    assert (law.name, " ".join(law.terms)) == (name, formula)
    assert note in law.note
    assert bool(note) == bool(law.note)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("mu + u)*I", "mu)*I - u", "I can turn negative: at I = 0 its rate is -u"),
        ("Lambda - beta*S*I", "Lambda - beta*90*I", "S can turn negative"),
        ("Lambda - beta", "Lambda*cos(t) - beta", "S can turn negative"),
        ("{S: Lambda/mu}", "{S: 90}", "free_state is not an equilibrium: there dS/dt = 0.2"),
        ("{S: Lambda/mu}", "{S: 100}", "at the nominal values but not at others"),
        ("{S: Lambda/mu}", "{}", "R0 is 0"),
        ("{I: beta*S*I}", "{I: beta*S*I/2}", "R0 is undefined"),
        ("c*u^2/2", "c*(1 - u)^2/2", "u rests at 0, where it costs more than at 1. If u = 1 means doing nothing"),
        ("I, spending: c*u^2/2", "I + c*u^2/2", "'burden' holds u, but 'spending' does not"),
        ("c: 4", "c: 4, spare: 1", "No result depends on spare"),
        ("{u: [0, 1]}", "{u: [0, 1], v: [0, 1]}", "No equation holds v"),
        ("I: beta*S*I -", "I: beta*S*I*exp(-t) -", "R0 is taken at t = 0"),
    ],
)
def test_a_doubtful_model_gets_a_warning(model_of, old, new, warning):
    assert old in SIS
    assert any(warning in found for found in diagnose(model_of(SIS.replace(old, new, 1))))


def test_an_r0_that_misses_a_route_or_counts_one_twice_gets_a_warning(model_of):
    text = """
        parameters: {a: 0.5, b: 2}
        initial: {I: 0.1, K: 0.1}
        equations: {I: (a*I + b*K)*(1 - I - K) - I, K: I - K}
        reproduction: {infected: [I], new_cases: {I: a*I}, free_state: {}}
    """
    assert "R0 is 0.5, yet free_state is unstable" in " ".join(diagnose(model_of(text)))
    twice = text.replace("[I], new_cases: {I: a*I}", "[I, K], new_cases: {I: a*I + 2*b*K}")
    assert "the equation of I falls as K rises" in " ".join(diagnose(model_of(twice)))


@pytest.mark.parametrize(
    ("old", "new"), [("c*u^2/2", "c*u^2/2 - 10*u*I"), ("c*u^2/2", "c*u + 1"), ("burden: I", "burden: (1 - u)*I")]
)
def test_a_revenue_a_fixed_cost_and_a_burden_that_a_control_eases_get_no_warning(model_of, old, new):
    assert diagnose(model_of(SIS.replace(old, new))) == []


def test_a_seasonal_model_lists_no_equilibrium(check, tmp_path):
    path = tmp_path / "seasonal.yaml"
    path.write_text("name: seasonal\nhorizon: 10" + SIS.replace("Lambda -", "Lambda*(1 + sin(t)) -"), encoding="utf-8")
    output = str(check(path))
    assert "depend on time, so the model has no equilibrium" in output
    assert "smoking-free" not in output


@pytest.mark.parametrize(
    ("more", "said"), [("", True), ("discount: mu", True), ("cases: beta*S*I", False), ("cases: gamma*I", False)]
)
def test_check_says_where_a_case_is_time_lived_and_no_new_case(check, tmp_path, more, said):
    path = tmp_path / "sis.yaml"
    path.write_text(f"name: sis\nhorizon: 10{SIS}{more}", encoding="utf-8")
    assert ("A case averted is a fall of one in I for one unit of time" in str(check(path))) == said


@pytest.mark.parametrize(
    ("total", "deaths", "warns"),
    [(110, "a*I", False), (100, "a*I", True), (110, "a*I - a", True), (110, "a*I - g*S", True)],
)
def test_an_equation_for_the_total_gets_no_warning_unless_it_can_fall_below_its_parts(model_of, total, deaths, warns):
    model = model_of(f"""
        parameters: {{b: 0.5, c: 0.001, g: 0.1, a: 0.2}}
        initial: {{S: 100, I: 10, N: {total}}}
        equations: {{S: b*N - b*S - c*S*I, I: c*S*I - (g + a + b)*I, N: -{deaths}}}
    """)
    assert any("N can turn negative" in warning for warning in diagnose(model)) == warns


def test_sound_models_get_no_warning(reference):
    for path in reference.glob("*/*.yaml"):
        assert len(diagnose(load_model(path))) == (path.stem == "zaman2011")


def test_latex_uses_labels_and_keeps_names_apart(model_of):
    model = model_of(r"""
        parameters: {a: {value: 1, label: β₁}, harm: {value: 1, label: '\input{x} $'}, mu1: 1, mu_1: 1, w_BT: 1}
        initial: {S_1: 1}
        equations: {S_1: a*S_1/(1 + harm) - 1e-5*sqrt(mu1)*w_BT^mu_1}
    """)
    assert Latex(model)(model.equations["S_1"]) == (
        r"\frac{\beta_{1}\,S_{1}}{1 + \mathit{harm}} - "
        r"1 \times 10^{-5}\,\sqrt{\mathtt{mu1}}\,w_{\mathit{BT}}^{\mathtt{mu\_1}}"
    )


@pytest.mark.parametrize("name", ["pang2019", "herdiana2023"])
def test_every_latex_formula_can_be_set(name):
    for each in statements(load_model(name), latex=True):
        assert MathTextParser("path").parse(f"${each.name} = {' '.join(each.terms)}$").width > 0


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="LaTeX is not installed")
def test_latex_compiles_within_the_margins(check, tmp_path):
    body = "".join(check(name, "--latex")[1] for name in bundled_models())
    preamble = r"\documentclass{article}\usepackage[margin=1in]{geometry}\usepackage{amsmath}\allowdisplaybreaks"
    (tmp_path / "a.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\\end{{document}}", encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, check=True)
    assert b"Overfull \\hbox" not in done.stdout


def test_periods_moving_bounds_and_constraints_are_shown_with_their_part_in_the_conditions(check, sis):
    text = sis.read_text().replace("{u: [0, 1]}", "{u: [0, gamma/2], v: {bounds: [0, 1], period: 4}}")
    limits = "budget: {total: c*u <= 3}, staff: {always: u*I <= 2}, aim: {final: S >= 95}"
    sis.write_text(text.replace("c*u^2/2", "c*u^2/2 + v^2 - v") + f"constraints: {{{limits}}}")
    out, latex = check(sis)[1], check(sis, "--latex")[1]
    for line in [
        "u in [0, gamma/2]",
        "v in [0, 1]\n    (v changes only at the multiples of 4)",
        "total(c*u) <= 3\n    (budget: added up from t = 0 to 10. Its multiplier ν_1 is one number",
        "S >= 95\n    (aim: at the horizon.",
        "dλ_I/dt = -1 - λ_S*(gamma + u - beta*S) - λ_I*(beta*S - gamma - mu - u) - ν_2*u",
        "λ_S(10) = -ν_3",
        "u* = min(gamma/2, max(0, (λ_I*I - λ_S*I - ν_1*c - ν_2*I)/c))",
        "∂H/∂v = 2*v - 1\n    (v* is 0 where this, added up over a period, is positive, 1 where negative",
    ]:
        assert f"  {line}" in out
    for formula in [r"u &\in [0, \frac{\gamma}{2}]", r"\int_0^{10} (c\,u)\,dt &\le 3", r"(10) &= -\nu_{3}"]:
        assert formula in latex
    rows = json.loads(check(sis, "--format", "json")[1])
    assert [row["formula"] for row in rows if row["topic"] == "constraints"] == ["<= 3", "<= 2", ">= 95"]


def test_a_long_family_is_printed_once(check, reference):
    status, out, warnings = check(reference / "forms" / "ages.yaml")
    assert (status, warnings) == (0, "")
    for line in [
        "C_k_j = 256 values from 0.122 to 6.707",
        "I_k(0) = 390, 410, 400,",
        "new_k = q*(1 - u)*S_k*sum(C_k_j*I_j/N_j)   (for k = 1 to 16)",
        "dλ_I_1/dt = -gamma*ifr_1 + λ_S_1*q*C_1_1*(1 - u)*S_1/N_1 + … + λ_S_16*q*C_16_1*(1 - u)*S_16/N_1",
        "v* = min(0.01, max(0, (λ_S_1*S_1 + … + λ_S_16*S_16 - λ_R_1*S_1 - … - λ_R_16*S_16)/(2*Bv)))",
    ]:
        assert line in out
    assert re.search(r"sum\(S_k\) +6.7e\+07", out)
    assert not re.search(r"_7\b", out)


CHAIN = """
sizes: {n: 9}
indices: {k: n}
parameters: {r_k: {value: 0.1*k, label: "ρ{k}"}, c: 2}
initial: {S_k: 1}
equations: {S_k: "r_{k-1}*lag(S_{k-1}, 2) - (r_k + v_k)*S_k", S_1: 1 - (r_1 + v_1)*S_1}
controls: {v_k: [0, 1]}
objective: {burden: sum(k*S_k), spending: c*sum(v_k^2)}
strategies: {every: [v_k]}
"""


def test_the_conditions_of_a_long_family_are_those_of_its_ends_whatever_its_length(model_of):
    def printed(size, **options):
        return {each.name: " ".join(each.terms) for each in statements(model_of(CHAIN, n=size), **options)}

    short, full = printed(12), printed(12, in_full=True)
    adjoints = [name for name in short if name.startswith("dλ")]
    assert adjoints == ["dλ_S_1/dt", "dλ_S_2/dt", "dλ_S_12/dt"]  # the last has no later stage to feed
    assert all(short[name] == full[name] for name in [*adjoints, "v_1*"])
    assert "dλ_S_7/dt" in full
    assert len(printed(50)) == len(short)
    assert list(optimality(model_of(CHAIN), only={"S_2"}).adjoint_rates) == ["S_2"]


def test_a_long_family_in_latex_has_its_label_and_its_index(model_of):
    found = statements(model_of(CHAIN), latex=True)
    assert r"\rho_{k-1}" in " ".join(found[1].terms)
    for each in found:
        assert MathTextParser("path").parse(f"${each.name} = {' '.join(each.terms)}$").width > 0


def test_a_fault_in_a_long_family_fills_no_pages(model_of):
    warnings = diagnose(
        model_of(CHAIN.replace("(r_k + v_k)*S_k", "v_k - sum(r_j*S_j)").replace("k: n}", "k: n, j: n}"), n=40)
    )
    assert 1 <= sum("can turn negative" in warning for warning in warnings) <= 5
    assert max(map(len, warnings)) < 800


def test_people_get_six_digits_of_a_number_that_was_worked_out_and_programs_get_all(check, tmp_path):
    more = "name: m\nhorizon: 1\ndiscount: log(1.035)"
    (tmp_path / "m.yaml").write_text(SIS.replace("burden: I", "burden: 1.23456789*I") + more)
    for options in ([], ["--latex"]):
        printed = check(tmp_path / "m.yaml", *options)[1]
        assert re.search(r"0\.0344014\D", printed) and "0.03440142" not in printed and "1.23456789" in printed
    assert "0.034401426717332" in check(tmp_path / "m.yaml", "--format", "csv")[1]
