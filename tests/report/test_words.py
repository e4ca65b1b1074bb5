"""A model is spoken of in its own words, and only of what it has."""

import json
import re
from pathlib import Path

import pytest
import xarray as xr
from markupsafe import Markup
from typer.testing import CliRunner

from smokeua.cli import app
from smokeua.model.derived.diagnose import diagnose
from smokeua.model.reading.load import bundled_models, load_model, parse_model
from smokeua.report.numbers import amount, interval

DENGUE = Path(__file__).parent / "study" / "dengue.yaml"
OF_SMOKING = re.compile(r"\bsmok(?!eua|er_time|ers_)\w*", re.IGNORECASE)  # the names of variables are promised


@pytest.fixture(scope="module")
def page(report):
    html = report("dengue").read_text(encoding="utf-8")
    return Markup(re.sub(r"<(script|style).*?</\1>", "", html, flags=re.DOTALL)).striptags()


@pytest.mark.parametrize(
    ("count", "keys", "noun"),
    [
        ("I", "", "infected people"),
        ("I", "title: Tuberculosis and smoking", "infected people"),
        ("I", "noun: patients", "patients"),
        ("A + I", "", "I + A"),
        ("A", "title: Giving up tobacco", "smokers"),
        ("(A + I)/(S + A + I)", "", "cases"),
    ],
)
def test_only_a_model_that_speaks_of_smoking_has_smokers(count, keys, noun):
    states = "initial: {S: 1, I: {value: 1, meaning: infected people}, A: 1}\nequations: {S: -k*S, I: S - I, A: I}"
    assert parse_model(f"name: m\nhorizon: 1\nparameters: {{k: 1}}\n{states}\nsmokers: {count}\n{keys}").noun == noun


def test_the_papers_models_have_smokers():
    assert {load_model(name).noun for name in bundled_models()} == {"smokers"}


def test_no_word_of_smoking_reaches_the_page_the_captions_or_the_attributes(page, drawn):
    texts = [page, json.dumps(json.loads((drawn("dengue") / "figures" / "captions.json").read_bytes()))]
    for path in drawn("dengue").glob("*.nc"):
        texts += [str(variable.attrs) for variable in xr.load_dataset(path).variables.values()]
    assert OF_SMOKING.findall(" ".join(texts)) == []
    assert "Infectious humans after 200 days" in page


@pytest.mark.parametrize("without", ["", "smokers: I\n", ", meaning: infectious humans"])
def test_check_has_no_word_of_smoking_and_no_false_warning_on_the_total(tmp_path, without):
    (tmp_path / "m.yaml").write_text(text := DENGUE.read_text().replace(without, ""))
    said = CliRunner().invoke(app, ["check", str(tmp_path / "m.yaml")])
    assert said.exit_code == 0 and "unstable" in said.output and OF_SMOKING.findall(said.output) == []
    assert not any("negative" in warning for warning in diagnose(parse_model(text)))


@pytest.mark.parametrize("name", ["dengue", "decay"])
def test_a_model_without_costs_gets_no_menu_of_perspectives(report, name):
    html = report(name).read_text(encoding="utf-8")
    assert '<select id="perspective"' not in html and "programme" not in Markup(html).striptags()


def test_what_has_died_out_is_next_to_nothing(page, drawn):
    final = xr.load_dataset(drawn("dengue") / "lhs.nc")["final_smokers"].sel(strategy="nets")
    assert 0 < final.median() < 1e-12
    assert "after 200 days: ≈0 under nets" in page and not re.search("×10⁻[⁰¹²³⁴⁵⁶⁷⁸⁹]{2}", page.partition("Solver")[0])
    assert (interval(7.58e-205, 31.2), interval(7.58e-205, 1e-90), amount(1e-12, 90)) == ("≈0 to 31.2", "≈0", "≈0")
    assert (interval(1e-11, 2e-11), interval(0.002, 5e12)) == ("1.00×10⁻¹¹ to 2.00×10⁻¹¹", "0.00200 to 5.00×10¹²")
