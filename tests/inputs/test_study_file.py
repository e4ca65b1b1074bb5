import codecs
import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from smokeua import InputError
from smokeua.files.yaml_file import read_yaml
from smokeua.model.reading.load import bundled_models
from smokeua.study.reading.study_file import load_study, standalone_files
from smokeua.study.reading.study_keys import AdviceKeys, EntryKeys, StudyFile, Uncertainty, json_schema

ROOT = Path(__file__).parents[2]
STUDY = """\
# Étude
seed: 7
samples: {lhs: 100, sobol: 16}
models:
  - model: quit.yaml
    name: café
    uncertain:
      beta: {distribution: lognormal, median: 4e-1, factor: 1.5}
      gamma: [0.00002, 0.4]
      n: [-1, 3]
      share:
    fixed: {N: 500}
    willingness_to_pay: 0.0001
"""


def test_the_default_study_has_five_models_at_25_percent():
    study = load_study(ROOT / "config/config.yaml")
    assert sorted(entry.bundled for entry in study.entries) == bundled_models()
    assert (study.output, study.samples) == (Path("results"), {"lhs": 4000, "sobol": 2048})
    pang = study.entry("pang2019")
    assert list(pang.uncertain) == list(pang.model.parameters)
    assert pang.uncertain["Lambda"].plausible_range == (4500, 7500)
    assert all(distribution.assumed for distribution in pang.uncertain.values())


def test_the_default_study_loads_without_the_slow_libraries():
    code = "from smokeua.study.reading.study_file import load_study"
    code += "; import sys; load_study(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, ROOT / "config/config.yaml"], text=True).split()
    assert not {"pandas", "scipy", "numba", "xarray", "SALib"} & set(loaded)


def test_the_published_schema_is_current():
    published = (ROOT / "schemas/study.schema.json").read_text(encoding="utf-8")
    assert json.loads(published) == json.loads(json_schema()), "python -m smokeua.study.reading.study_keys writes it"


def test_the_schema_takes_our_studies_and_refuses_mistakes(write):
    validator = jsonschema.Draft202012Validator(json.loads(json_schema()))
    for path in (*ROOT.glob("config/*.yaml"), write("study.yaml", STUDY)):
        validator.validate(read_yaml(path).data)
    assert not validator.is_valid({"models": [{"model": "a", "sprad": 0.1}]})
    assert not validator.is_valid({"models": ["a"], "samples": {"lhs": -1}})


@pytest.mark.parametrize("page", ["config/README.md", "docs/study-file.md"])
def test_every_key_is_documented(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    sections = [StudyFile, EntryKeys, *([Uncertainty, AdviceKeys] if "docs" in page else [])]
    keys = [field.alias or name for section in sections for name, field in section.model_fields.items()]
    assert [key for key in keys if f"`{key}`" not in text] == []


def test_an_entry_says_what_its_file_says(write):
    entry = load_study(write("study.yaml", STUDY)).entry("café")
    assert list(entry.uncertain) == ["beta", "gamma", "share", "n"]
    assert entry.uncertain["gamma"].plausible_range == (2e-5, 0.4)
    assert (entry.model.parameters["N"], entry.willingness_to_pay, entry.seed) == (500, 1e-4, 7)
    assert pickle.loads(pickle.dumps(entry)).solve_key == entry.solve_key


def test_an_entry_changes_its_model(entry):
    model = entry("horizon: 5", "initial: {S: N/20}", "strategies: [u]", "uncertain: {n: {nominal: 4}}").model
    assert (model.horizon, list(model.strategies), model.parameters["n"]) == (5, ["none", "u"], 4)
    assert model.with_uncertain_initial(["S"]).parameters["S(0)"] == 50


def test_sizes_set_the_length_of_families(write):
    study = load_study(write("study.yaml", "models: [{model: smouni2023, sizes: {n: 3}}]"))
    assert "alpha_3" in study.entries[0].uncertain


def test_without_a_list_all_vary_but_the_fixed_and_the_zeros(entry):
    found = entry("fixed: {beta: 0.3}", "spread: 10%")
    assert list(found.uncertain) == ["gamma", "share", "n", "N"]
    assert found.uncertain["N"].plausible_range == pytest.approx((900, 1100))
    Path("quit.yaml").write_text(found.model.text.replace("n: 2", "n: 0"), encoding="utf-8")
    assert "n" not in entry().uncertain
    assert entry().notes == ("n stays at 0, where a spread cannot vary it.",)


def test_a_starting_value_can_be_uncertain(entry):
    found = entry("initial: {S: 200}", "uncertain: [S(0), beta]")
    assert list(found.uncertain) == ["beta", "S(0)"]
    assert found.uncertain["S(0)"].plausible_range == (150, 250)
    assert str(found.model.initial["S"]) == "S(0)"


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(codecs.BOM_UTF8 + STUDY.encode(), id="byte-order mark"),
        pytest.param(STUDY.encode("utf-16"), id="UTF-16"),
        pytest.param(STUDY.encode("cp1252"), id="Windows code page"),
        pytest.param(STUDY.replace("\n", "\r\n").encode(), id="CRLF"),
        pytest.param(STUDY.replace("0.00002", "2e-5").replace("0.0001", "'1e-4'").encode(), id="1e-5"),
        pytest.param(STUDY.replace("0.00002", "2 × 10−5").replace("0.0001", "1·10⁻⁴").encode(), id="pasted powers"),
        pytest.param(STUDY.replace("0.00002", "1/50000").replace("0.0001", "1 / 1e4").encode(), id="fractions"),
        pytest.param(STUDY.replace("[-1", "[−1").encode(), id="pasted minus"),
        pytest.param(STUDY.replace("lognormal", "Log-Normal").replace("100,", "1e2,").encode(), id="spelling"),
    ],
)
def test_a_study_reads_the_same_however_it_was_saved(write, content):
    clean, saved = (load_study(path).entry("café") for path in (write("a.yaml", STUDY), write("b.yaml", content)))
    assert saved.analysis_key == clean.analysis_key


@pytest.mark.parametrize(
    ("old", "new", "solves_again", "analyses_again"),
    [
        ("# Étude", "chunk_size: 10", False, False),
        ("0.0001", "0.0002", False, True),
        ("seed: 7", "seed: 8", True, True),
        ("N: 500", "N: 501", True, True),
        ("1.5", "1.5001", True, True),
        ("lhs: 100", "lhs: 101", True, True),
        ("name: café", "steps: 50", True, True),
    ],
)
def test_only_what_an_edit_affects_is_done_again(write, old, new, solves_again, analyses_again):
    before, after = (load_study(write("s.yaml", text)).entries[0] for text in (STUDY, STUDY.replace(old, new)))
    assert (before.solve_key != after.solve_key) == solves_again
    assert (before.analysis_key != after.analysis_key) == analyses_again


def test_later_files_and_overrides_merge_as_in_snakemake(write):
    first = write("first.yaml", "seed: 3\nsamples: {lhs: 50, sobol: 8}\nmodels: [pang2019, zaman2011]")
    second = write("studies/second.yaml", "samples: {sobol: 16}\nmodels: [../quit.yaml]")
    study = load_study(first, second, overrides={"samples": {"lhs": "60"}, "output": "out", "scheduler": "null"})
    assert [entry.name for entry in study.entries] == ["quit"]
    assert (study.seed, study.samples, study.output, study.scheduler) == (
        3,
        {"lhs": 60, "sobol": 16},
        Path("out"),
        None,
    )
    again = load_study(write("studies/merged.yaml", study.text))
    assert again.entries[0].analysis_key == study.entries[0].analysis_key


@pytest.mark.parametrize(
    ("second", "overrides", "start"),
    [
        ("seed: 2", {}, "first.yaml, line 2: 'samples.lhs' is 6, too few"),
        ("seed: 2\n\nsamples: {lhs: 5}", {}, "second.yaml, line 3: 'samples.lhs' is 5, too few"),
        ("models:\n- pang2091", {}, "second.yaml, line 2: 'pang2091' is neither"),
        ("seed: 2", {"sed": 1}, "--config: unknown key 'sed'. Did you mean 'seed'?"),
    ],
)
def test_a_mistake_is_blamed_on_the_file_that_made_it(write, second, overrides, start):
    first = write("first.yaml", "models: [quit.yaml]\nsamples: {lhs: 6}")
    with pytest.raises(InputError) as error:
        load_study(first, write("second.yaml", second), overrides=overrides)
    assert str(error.value).startswith(start)


def test_a_standalone_copy_is_the_same_study_without_the_originals(write, folder):
    originals = [
        write("tables/r.csv", "parameter,low,high\nbeta,0.1,0.5"),
        write("tables/s.csv", "gamma\n" + "\n".join(f"0.1{digit}" for digit in range(10))),
        write("s.csv", "time,u\n0,1"),
        write(
            "study.yaml",
            "models: [zaman2011, {model: quit.yaml, ranges: tables/r.csv, samples: tables/s.csv, schedule: s.csv}]",
        ),
    ]
    study = load_study("study.yaml", overrides={"seed": 5})
    for name, content in standalone_files(study).items():
        (folder / "copy" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "copy" / name).write_bytes(content)
    for name in (*originals, "quit.yaml"):
        Path(name).unlink()
    copy = load_study("copy/study.yaml")
    assert [entry.analysis_key for entry in copy.entries] == [entry.analysis_key for entry in study.entries]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("sprad: 0.1", "unknown key 'sprad' in 'models[0]'. Did you mean 'spread'?"),
        ("model: other", "'model' is already given on line 2"),
        ("spread: 1/0", "should be a number, but is '1/0'"),
        ("spread: 25", "For ±25% write 0.25"),
        ("spread: true", "should be a number"),
        ("uncertain: {betta: [0, 1]}", "quit has no parameter 'betta'. Did you mean 'beta'?"),
        ("uncertain: {β: [0, 1]}", "Did you mean 'beta'?"),
        ("uncertain: {Beta: [0, 1]}", "Did you mean 'beta'?"),
        ("uncertain: {S: [0, 1]}", "write 'S(0)'"),
        ("uncertain: {beta: 0.3}", "belongs under 'fixed'"),
        ("uncertain: {beta: [0.5, 0.1]}", "'beta': the range [0.5, 0.1] is reversed"),
        ("uncertain: {beta: [0.5, 0.5]}", "has no width"),
        ("uncertain: {beta: [0.1, .nan]}", "beta"),
        ("uncertain: {beta: [0.1, 0.5}", "is not closed"),
        ("uncertain: {share: [0.5, 1.1]}", "'share': the range [0.5, 1.1] goes outside its valid range [0, 1]"),
        ("uncertain: {S(0): [-1, 5]}", "outside its valid range [0, ∞]"),
        ("uncertain: {beta: {distribution: lognormel}}", "no distribution 'lognormel'. Did you mean 'lognormal'?"),
        ("uncertain: {beta: {meen: 1}}", "Did you mean 'mean'?"),
        ("uncertain: {n: {nominal: 0}}", "'n': its nominal value is 0"),
        ("uncertain: {}", "nothing in quit varies"),
        ("fixed: {share: 2}", "'share' is 2, outside its valid range [0, 1]"),
        ("fixed: {N: 0}", "'P' starts at -100"),
        ("initial: {s: 1}", "no state 's'. Did you mean 'S'?"),
        ("initial: {S: 2N}", "2"),
        ("initial: {S: 1/(n - 2)}", "division by zero"),
        ("initial: {S: 9^9^9^9}", "starting value of 'S'"),
        ("initial: {S: \"__import__('os')\"}", "starting value of 'S'"),
        ("initial: {S: [50, 150]}", "A range goes under 'uncertain'"),
        ("name: ''", "the text is empty"),
        ("horizon: 0", "horizon"),
        ("sizes: {k: 2}", "'k'"),
        ("strategies: [w]", "no strategy 'w'"),
        ("willingness_to_pay: -1", "willingness_to_pay"),
        ("confidence: 95", "For 90% write 0.9"),
        ("risk: 0", "not a share of the samples"),
        ("willingness_to_pay: 1,000", "should be a number"),
        ("groups: {rates: [beta, gama]}", "Did you mean 'gamma'?"),
        ("groups: {start: [S(0)]}", "'S(0)' does not vary"),
        ("correlations: [[beta, gamma]]", "two parameters and their rank correlation"),
        ("correlations: [[beta, gamma, 1]]", "strictly between -1 and 1"),
        ("correlations: [[beta, gamma, 0.1], [gamma, beta, 0.2]]", "already have a correlation"),
        ("correlations: [[beta, gamma, 0.9], [beta, n, 0.9]]", "cannot all hold at once"),
        ("samples: {lhs: 8}", "too few samples for the 5 uncertain parameters of quit. Give at least 9"),
        ("samples: {sobol: 2}", "too few samples"),
        ("samples: {lsh: 100}", "Did you mean 'lhs'?"),
        ("samples: {lhs: 1e10}", "1000000000"),
        ("samples: {sobol: 5e8}", "more than the limit of 1,000,000,000"),
        ("samples: 100", "write {lhs: 100}"),
        ("ranges: quit.yml", "no such file. Did you mean 'quit.yaml'?"),
        ("decimal: ';'", "decimal"),
        ("name: !!python/object/apply:os.getcwd []", "tags"),
        *[(f"name: '{name}'", "cannot be the name") for name in ("../up", "/tmp", "a\\b", "..", "{x}", "Papers")],
    ],
)
def test_a_mistake_in_an_entry_names_its_line_and_cause(entry, line, words):
    with pytest.raises(InputError) as error:
        entry(line)
    assert str(error.value).startswith("study.yaml, line 3: ")
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("models: [pang2091]", "line 1: 'pang2091' is neither a bundled model nor a file beside the study file. Did"),
        ("seed: 1", "needs the key 'models'"),
        ("models: []", "at least 1"),
        ("models: {model: pang2019}", "should be a list"),
        ("- pang2019", "under 'models:'"),
        ("models: [quit.yaml]\nspread: 0.1", "line 2: 'spread' belongs to one model"),
        ("models: [quit.yaml]\nseed: -1", "line 2: 'seed'"),
        ("models: [quit.yaml]\noutput: quit.yaml/results", "line 2: 'output' must be a folder"),
        ("models: [quit.yaml]\noutput: '{a}'", "line 2: 'output' cannot hold"),
        ("models:\n- quit.yaml\n- {model: quit.yaml, name: QUIT}", "line 3: 'QUIT' is already an entry"),
        ("models:\n- model: quit.yaml\n  uncertain: [n]\n  fixed: {n: 1}", "line 4: 'n' is already given"),
        ("name: a\nequations: {S: 1}", "this is a model file"),
        pytest.param("models: " + "[" * 100 + "]" * 100, "nested deeper", id="nesting"),
        pytest.param("#" * 1_000_001, "limit of 1 MB", id="size"),
        pytest.param(f"models: [{'quit.yaml, ' * 201}]", "at most 200", id="entries"),
        pytest.param(
            "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]\n" for i in range(1, 10)),
            "aliases written out",
            id="aliases",
        ),
    ],
)
def test_a_mistake_in_a_study_is_refused_and_nothing_is_written(write, folder, text, words):
    with pytest.raises(InputError) as error:
        load_study(write("study.yaml", text))
    assert str(error.value).startswith("study.yaml")
    assert words in str(error.value)
    assert sorted(path.name for path in folder.iterdir()) == ["quit.yaml", "study.yaml"]


_WORDS = st.sampled_from(["beta", "S(0)", "S", "n", "lhs", "u", "quit.yaml", *Uncertainty.model_fields])
_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | _WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_WORDS, inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from([field.alias or name for name, field in EntryKeys.model_fields.items()]), _VALUES)
def test_any_value_is_taken_or_refused_with_its_place(key, value):
    try:
        study = load_study(overrides={"models": [{"model": "quit.yaml", key: value}]})
    except InputError as error:
        assert str(error).startswith(("--config", "quit.yaml"))
    else:
        assert study.entries[0].uncertain


def test_the_documented_studies_load(write):
    page = (ROOT / "docs/study-file.md").read_text(encoding="utf-8")
    names = [write(name, text) for name, text in re.findall(r"```\w+\n# file: (\S+)\n(.*?)```", page, re.DOTALL)]
    entries = [load_study(name).entries[0] for name in names if name.endswith(".yaml")]
    assert [len(entry.uncertain) for entry in entries] == [5, 4, 3, 18]
    planned = load_study(overrides={"models": [{"model": "pang2019", "schedule": "plan.csv"}]})
    assert planned.entries[0].schedule.u2.tolist() == [2, 1, 0]
