"""The manual's examples run, and print what it says they print."""

import re
from pathlib import Path

import pytest
from docs.manual import PAGES, Page, shows

import smokeua
from smokeua.cli import app
from smokeua.study.reading.study_file import load_study

TUTORIAL = "docs/tutorial.md"
WITH_EXAMPLES = [page for page in PAGES if any(block.runs for block in page.blocks) and str(page) != TUTORIAL]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=str)
def test_the_examples_run_and_print_what_the_page_shows(page, follow):
    follow(page)


@pytest.mark.slow
def test_the_tutorial_ends_in_the_findings_that_it_quotes(follow):
    follow(Page(TUTORIAL))
    report = " ".join(re.sub(r"<[^>]+>", "", Path("results/report.html").read_text(encoding="utf-8")).split())
    for finding in (
        "the best strategy on average is both",
        "falls below 0.286",
        "γ (quitting rate) were 19% above",
        "Knowing γ (quitting rate) alone",
        "ρ (relapse rate) and β (uptake rate). It rises with both",
        "More samples are needed for the Sobol indices",
    ):
        assert finding in report


@pytest.mark.parametrize(
    ("page", "file", "right", "wrong", "load"),
    [
        ("docs/model-file.md", "relapse.yaml", "(gamma + mu)", "(gama + mu)", smokeua.load_model),
        ("docs/study-file.md", "study.yaml", " beta: {", " betta: {", load_study),
        ("docs/study-file.md", "study.yaml", "[2e-4, 4e-4]", "[4e-4, 2e-4]", load_study),
    ],
)
def test_a_quoted_message_is_what_the_mistake_gets(page, file, right, wrong, load, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (text,) = [block.text for block in Page(page).blocks if block.file == file]
    Path(file).write_text(text.replace(right, wrong), encoding="utf-8")
    with pytest.raises(smokeua.InputError) as refusal:
        load(file)
    assert str(refusal.value) in Page(page).text


def test_the_quoted_message_on_a_decimal_mark_is_what_the_table_gets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("costs.csv").write_text("strategy;cost;effect\na;1,234;1\nb;2;2\n")
    with pytest.raises(smokeua.InputError) as refusal:
        app(["cea", "costs.csv"], standalone_mode=False)
    assert " ".join(str(refusal.value).split()) in " ".join(Page("docs/tables.md").text.split())


@pytest.mark.parametrize(
    ("documented", "same"),
    [
        ("J   1.23457\nR0 2\nend", True),
        ("…\nR0 2\n…", True),
        ("J 1.236\nR0 2\nend", False),
        ("J -1.23456\nR0 2\nend", False),
        ("J 1.23456\nR0 2", False),
        ("…\nend\n…\nR0 2\n…", False),
        ("…\nstart", False),
    ],
)
def test_output_may_differ_only_in_spacing_last_digits_and_marked_gaps(documented, same):
    assert shows(documented, "J 1.23456\n\nR0 2\nend\n") == same
