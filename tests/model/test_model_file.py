import codecs
import json
import pickle
import random
import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import sympy

from smokeua import InputError, load_model
from smokeua.files.yaml_file import read_yaml
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.derived.start import extra_outputs, initial_states
from smokeua.model.model import TIME, symbol
from smokeua.model.reading.load import bundled_models, bundled_path, parse_model
from smokeua.model.reading.schema import json_schema

SCHEMA = Path(__file__).parents[2] / "schemas" / "model.schema.json"
CLEAN = """\
name: café
horizon: 10
parameters:
  beta: 1e-5
  gamma: {value: 0.2, range: [0, .inf], meaning: guérison}
  mu: -0.5
definitions:
  N: S + I
initial:
  S: 990
  I: 10
equations:
  S: gamma*I - beta*(1 - u)*S*I/N
  I: beta*(1 - u)*S*I/N - gamma*I
controls:
  u: [0, 1]
objective: {burden: I, spending: u^2}
strategies:
  campaign: [u]
smokers: I
reproduction: {infected: [I], new_cases: {I: beta*(1 - u)*S*I/N}, free_state: {S: N}}
"""
FORMS = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "Windows code page": CLEAN.replace("*", "×").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "minus sign": CLEAN.replace("-", "−").encode(),
    "times sign": CLEAN.replace("*", " × ").encode(),
    "middle dot": CLEAN.replace("*", "·").encode(),
    "superscripts": CLEAN.replace("1e-5", "1 × 10⁻⁵").replace("^2", "²").encode(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0").encode(),
    "quoted numbers": CLEAN.replace("1e-5", "'1e-5'").replace("990", '"990"').encode(),
    "document markers": f"%YAML 1.2\n---\n{CLEAN}...\n".encode(),
    "trailing blanks": CLEAN.replace("\n", "  \n\n").encode(),
    "trailing tabs": CLEAN.replace("\n", "\t\n").encode(),
    "tab after the colon": CLEAN.replace(": ", ":\t").encode(),
    "blank optional keys": f"{CLEAN}title:\noutputs:\nassumptions:\n".encode(),
    "decomposed accents": CLEAN.replace("é", "e\u0301").encode(),
}


def changed(old, new):
    assert old in CLEAN
    return parse_model(CLEAN.replace(old, new, 1), "model.yaml")


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_gives_the_clean_files_model(tmp_path, form):
    (tmp_path / "model.yaml").write_bytes(FORMS[form])
    model = load_model(tmp_path / "model.yaml")
    assert model.fingerprint == parse_model(CLEAN).fingerprint
    assert model.parameters == {"beta": 1e-5, "gamma": 0.2, "mu": -0.5}
    assert (model.name, model.about["gamma"].meaning) == ("café", "guérison")


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("S: gamma*I", "S: gama*I", 13, "'gama' is not defined. Did you mean 'gamma'"),
        ("S: gamma*I", "S: 2I", 13, r"write 2\*I"),
        ("S: gamma*I", "S: gamma I", 13, r"write gamma\*I"),
        ("S: gamma*I", "S: (gamma*I", 13, r"never closed. Add a '\)'"),
        ("S: gamma*I - ", "S: - ", 13, "no space after a leading minus"),
        ("S: gamma*I", "S: [gamma]*I", 13, "bracket"),
        ("  S: gamma*I", "  dS/dt: gamma*I", 13, "the state's name alone"),
        ("  S: gamma*I", "\tS: gamma*I", 13, "Use spaces"),
        ("u: [0, 1]", "u: [0, 1", 16, r"the '\[' here is not closed"),
        ("  mu:", "  beta:", 6, "'beta' is already given on line 4"),
        ("  mu:", "  S:", 13, "the state 'S' has the name of a parameter"),
        ("  mu:", "  t:", 6, "'t' is time"),
        ("N: S + I", "N: S + M\n  M: N - S", 9, "circular: N → M → N"),
        ("N: S + I", "N: N + I", 8, "circular: N → N"),
        ("  I: 10\n", "", 13, "'I' has no starting value. Add it to 'initial'"),
        ("  I: 10\n", "  i: 10\n", 11, "Did you mean 'I'"),
        ("  I: 10", "  I:", 11, "has no starting value"),
        ("  I: 10", "  I: -1", 11, "add 'signed: true'"),
        ("  I: 10", "  I: 1000 - S", 11, "cannot depend on the state 'S'. Make that starting value a parameter"),
        ("campaign: [u]", "campaign: [uu]", 19, "no control 'uu'. Did you mean 'u'"),
        ("campaign: [u]", "none: [u]", 19, "Rename this one"),
        ("campaign: [u]", "campaign: [u, u]", 19, "listed twice"),
        ("S: 990\n  I: 10", "S: 0\n  I: 0", 13, r"a division by zero \(I \+ S is 0\). Change the starting values"),
        ("S: 990", "S: 1/(mu + 0.5)", 10, "a division by zero"),
        ("burden: I", "burden: log(mu*I)", 17, "logarithm of a number that is not positive"),
        ("mu: -0.5", "mu:", 6, "'mu' has no value. Give it a number"),
        ("mu: -0.5", "mu: .nan", 6, "not a finite number"),
        ("mu: -0.5", "mu: NaN", 6, "Give it a number"),
        ("mu: -0.5", "mu: 0,5", 6, "decimal point"),
        ("mu: -0.5", "mu: 2*beta", 6, "belongs in 'definitions'"),
        ("value: 0.2", "value: 0,2", 5, "decimal point"),
        ("value: 0.2", "value: -1", 5, "outside its valid range"),
        ("value: 0.2", "valeu: 0.2", 5, "unknown key 'valeu' in 'parameters.gamma'. Did you mean 'value'"),
        ("u: [0, 1]", "u: [1, 0]", 16, "Swap them"),
        ("u: [0, 1]", "u: [0, .inf]", 16, "not a finite number. Give a bound that the best schedule does not reach"),
        ("burden: I", "maximize: I", 17, "always minimised. To maximise, change the sign"),
        ("smokers: I", "sense: max", 20, "always minimised"),
        ("smokers: I", "infected: I", 20, "goes under 'smokers' in any model"),
        ("S: 990", "S(0): 990", 10, "Did you mean 'S'"),
        ("u: [0, 1]", "u: 1", 16, r"a list, such as \[a, b\]"),
        ("horizon: 10", "horizon: 0", 2, "must be positive"),
        ("horizon: 10", "horizon: 10 years", 2, "without its unit"),
        ("smokers: I", "smoker: I", 20, "Did you mean 'smokers'"),
        ("smokers: I", "smokers: u*I", 20, "cannot depend on the control 'u'"),
        ("smokers: I", "outputs: {J: beta}", 20, "Rename this output"),
        ("infected: [I]", "infected: [i]", 21, "Did you mean 'I'"),
        ("{S: N}", "{I: 1}", 21, "'I' is infected"),
        ("name: café", "name: ../out", 1, "also a folder's"),
        ("name: café", "```yaml\nname: café", 1, "Remove the ``` lines"),
        ("name: café", "name: ..", 1, "also a folder's"),
    ],
)
def test_a_mistake_is_told_with_its_line_and_its_fix(old, new, line, message):
    with pytest.raises(InputError, match=rf"^model.yaml, line {line}: .*{message}"):
        changed(old, new)


@pytest.mark.parametrize(
    "word", ["μ".encode("cp949"), "μ".encode("gbk"), "курение".encode("cp1251"), "é".encode() + b" \xe9"]
)
def test_a_code_page_that_would_be_garbled_is_refused(tmp_path, word):
    (tmp_path / "model.yaml").write_bytes(CLEAN.replace("café", "m").encode().replace("guérison".encode(), word))
    with pytest.raises(InputError, match=r"line 5: .*in UTF-8"):
        load_model(tmp_path / "model.yaml")


def test_a_missing_section_file_or_model_is_named(tmp_path):
    with pytest.raises(InputError, match="needs the key 'horizon'"):
        changed("horizon: 10\n", "")
    (tmp_path / "model.yaml").write_text("# nothing yet\n")
    with pytest.raises(InputError, match="the file is empty"):
        load_model(tmp_path / "model.yaml")
    with pytest.raises(InputError, match=r"no such file. Did you mean 'model.yaml'"):
        load_model(tmp_path / "model.yml")
    with pytest.raises(InputError, match="Did you mean 'pang2019'"):
        load_model("pang2018")


def test_a_file_with_random_slips_loads_or_gets_a_message_that_names_it():
    choose, refused = random.Random(1), 0
    words = re.findall(r"\w+|.", CLEAN, re.DOTALL)
    for _ in range(300):
        slipped = list(words)
        slipped[choose.randrange(len(words))] = choose.choice([*words, "", *"&*!|>?%@#'\"\\", "null", "true"])
        try:
            parse_model("".join(slipped), "model.yaml")
        except InputError as error:
            assert str(error).startswith("model.yaml"), "".join(slipped)
            refused += 1
    assert 150 < refused < 300


def doubling(count, step):
    return "  d0: S + I\n" + "".join(f"  d{k + 1}: {step.format(f'd{k}')}\n" for k in range(count))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN + "#" * 1_000_000,
        CLEAN + "title: " + "[" * 500 + "]" * 500,
        CLEAN + "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(9)),
        CLEAN.replace("1e-5", "9^9^9^9"),
        CLEAN.replace("  N: S", doubling(60, "sin({0}) + cos({0})") + "  N: S"),
        CLEAN.replace("  N: S", doubling(500, "sin({0})") + "  N: S"),
        CLEAN.replace("controls:", "".join(f"  x{k}: 0\n" for k in range(1000)) + "controls:"),
        CLEAN.replace("  mu:", "  mu_i_j_k:") + "indices: {i: 200, j: 200, k: 200}",
        CLEAN.replace("N: S + I", "N: sum(i*j*k*S)") + "indices: {i: 200, j: 200, k: 200}",
    ],
    ids=["size", "nesting", "aliases", "power", "definitions", "depth", "states", "family", "sum"],
)
def test_a_file_past_a_limit_is_refused(tmp_path, text):
    (tmp_path / "model.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"model\.yaml.*limit of"):
        load_model(tmp_path / "model.yaml")


@pytest.mark.parametrize(
    "value", ["__import__('pathlib').Path('ran').touch()", "!!python/object/apply:os.mkdir [ran]", "S.__class__"]
)
def test_python_in_a_file_is_refused_and_never_run(tmp_path, monkeypatch, value):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="line 8"):
        changed("S + I", value)
    assert not list(tmp_path.iterdir())


def test_any_identifier_is_a_name_and_case_counts(model_of):
    names = ["lambda", "S", "E", "I", "N", "n", "gamma", "β", "no", "on", "pi", "exp", "β₁", "率"]
    model = model_of(f"""
        parameters: {{{", ".join(f"{name}: {2**power}" for power, name in enumerate(names))}}}
        initial: {{x: {" + ".join(names)}}}
        equations: {{x: 0}}
    """)
    assert initial_states(model, nominal_values(model)).tolist() == [[2 ** len(names) - 1]]


def test_the_long_form_describes_without_changing_the_numbers():
    model = changed(
        "mu: -0.5", "mu: {value: -1/2, label: μ, meaning: drift, unit: 1/year, range: [-1, 1], assumed: true}"
    )
    about = model.about["mu"]
    assert (about.label, about.unit, about.low, about.high, about.assumed) == ("μ", "1/year", -1, 1, True)
    assert model.fingerprint == parse_model(CLEAN).fingerprint


def test_anchors_and_merges_share_a_description(model_of):
    model = model_of("""
        parameters:
          a: &rate {value: 1, unit: per day}
          b: {<<: *rate, value: 2}
        initial: {x: a}
        equations: {x: b}
    """)
    assert (model.parameters["b"], model.about["b"].unit) == (2, "per day")


@pytest.mark.parametrize(
    ("controls", "expected"),
    [("", []), ("u", ["u"]), ("uv", ["u", "v", "u+v"]), ("uvwz", ["u", "v", "w", "z", "all"])],
)
def test_default_strategies(model_of, controls, expected):
    bounds = ", ".join(f"{name}: [0, 1]" for name in controls)
    model = model_of(f"parameters: {{}}\ninitial: {{x: 1}}\nequations: {{x: 0}}\ncontrols: {{{bounds}}}")
    assert list(model.strategies) == ["none", *expected]


def test_a_control_rests_at_its_admissible_value_nearest_zero():
    model = changed("u: [0, 1]", "u: [0.2, 1]\n  v: [-3, -1]\n  w: [-1, 1]")
    assert model.resting_controls == {"u": 0.2, "v": -1, "w": 0}


def test_a_discount_applies_to_costs_and_cases_but_not_to_smokers():
    model = changed("spending: u^2}", "spending: u^2, terminal: S}\ndiscount: gamma")
    factor, infected = sympy.exp(-symbol("gamma") * TIME), symbol("I")
    assert (model.burden, model.cases, model.smokers) == (factor * infected, factor * infected, infected)
    assert (model.spending, model.terminal) == (factor * symbol("u") ** 2, factor * symbol("S"))


def test_outputs_and_starting_values_follow_each_sample():
    model = changed("I: 10", "I: 50*gamma\noutputs: {N: N, share: I/N}").with_uncertain_initial(["S"])
    assert model.parameters["S(0)"] == 990
    values = np.array([[1, 0.2, 0, 90], [1, 2, 0, 300]])
    assert initial_states(model, values).tolist() == [[90, 10], [300, 100]]
    assert {name: column.tolist() for name, column in extra_outputs(model, values).items()} == {
        "N": [100, 400],
        "share": [0.1, 0.25],
    }


def test_replace_changes_a_copy_and_its_fingerprint():
    model = parse_model(CLEAN)
    copy = model.replace(horizon=3, parameters={"gamma": 4}, initial={"S": 5, "I": "2*gamma"}, strategies=[])
    assert (copy.horizon, list(copy.strategies), model.parameters["gamma"]) == (3, ["none"], 0.2)
    assert initial_states(copy, nominal_values(copy)).tolist() == [[5, 8]]
    edits = [{"horizon": 3}, {"parameters": {"mu": 1}}, {"initial": {"S": 990 + 1e-12}}, {"strategies": []}, {}]
    assert len({model.replace(**edit).fingerprint for edit in edits}) == len(edits)
    assert pickle.loads(pickle.dumps(model)).fingerprint == parse_model(CLEAN).fingerprint


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"parameters": {"betta": 1}}, "no parameter 'betta'. Did you mean 'beta'"),
        ({"parameters": {"gamma": -1}}, "outside its valid range"),
        ({"parameters": {"gamma": float("nan")}}, "finite number"),
        ({"initial": {"S": 0, "I": 0}}, "division by zero"),
        ({"initial": {"R": 0}}, "no state 'R'"),
        ({"horizon": -1}, "must be positive"),
        ({"strategies": ["campain"]}, "Did you mean 'campaign'"),
    ],
)
def test_replace_refuses_what_a_file_would(edit, message):
    with pytest.raises(InputError, match=message):
        parse_model(CLEAN).replace(**edit)


def test_the_published_schema_is_that_of_the_reader():
    """To renew it: python -m smokeua.model.reading.schema > schemas/model.schema.json"""
    assert json.loads(SCHEMA.read_text(encoding="utf-8")) == json.loads(json_schema())


def test_the_schema_accepts_the_models_that_we_ship_and_refuses_a_misspelt_key(reference):
    validator = jsonschema.Draft202012Validator(json.loads(SCHEMA.read_text(encoding="utf-8")))
    for path in [*reference.glob("*/*.yaml"), *map(bundled_path, bundled_models())]:
        data = read_yaml(path).data
        validator.validate(data)
        assert not validator.is_valid({**data, "smoker": "S"})
