"""Files that are easy to misread. Each gives its right value, or a refusal that names its cause."""

import io
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from smokeua import InputError, load_model
from smokeua.files.analysis_tables import read_outcome_table, read_parameters, read_runs
from smokeua.model.reading.load import parse_model
from smokeua.study.reading.input_tables import read_samples, read_schedule
from smokeua.study.reading.study_file import load_study, standalone_files

SAVED = Path(__file__).parent / "saved"
CLEAN = (SAVED / "clean_runs.csv").read_text()
UNNUMBERED = "".join(line.partition(",")[2] for line in CLEAN.splitlines(keepends=True))
RUNS = pd.read_csv(SAVED / "clean_runs.csv", index_col="run")
CEA = "strategy,cost,effect\nA,0,10\nB,4000,11\n"
MODEL = "name: m\nhorizon: 10\nparameters:\n  g: {}\ninitial: {{S: 100}}\nequations: {{S: -g*S}}\n"


@pytest.fixture
def table(write):
    """The path of a saved file, or of one with this text."""
    return lambda given: write("t.csv", given.encode()) if "\n" in given else SAVED / given


def saved_entry(name):
    return load_study(SAVED / f"{name}.study.yaml").entries[0]


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        *[("0·15", 0.15), ("2 × 10 −2", 0.02), ("2 x 10^4", 2e4), ("2x10-4", 2e-4), ("15%", 0.15), ("2.5 %/2", 0.0125)],
        *[("1 - 15%", 0.85), ("1-0.2", 0.8), ("2030-2024", 6), ("1/70-1/80", 1 / 560), ("2·10⁻²", 0.02)],
    ],
)
def test_a_pasted_number_means_what_it_shows(typed, value):
    assert parse_model(MODEL.format(typed)).parameters["g"] == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        *[(text, "looks like a range") for text in ("0.1–0.2", "0.1 - 0.2", "10–20%", "1e-5–3e-5", "1/10–1/5")],
        *[(text, r"looks like 10\^") for text in ("2*10-2", "2 × 10 − 2", "10-5", "(1.3*10-5)/2")],
        ("2·5", r"2\.5 or 2\*5"),
        ("100 + 10%", "may be meant of 100"),
        ("2024-01-02", "looks like a date"),
        ('{value: 1, label: "\\beta"}', "single quotes"),
        ('{value: 1, label: "\\nu"}', "single quotes"),
        ("{value: 1, meaning: quit rate, per year}", "needs quotes"),
        ("{value: 1, meaning: cost, unit}", "needs quotes"),
    ],
)
def test_a_value_with_two_readings_is_refused(typed, cause):
    with pytest.raises(InputError, match=f"line 4: .*{cause}"):
        parse_model(MODEL.format(typed))


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("01_middle_dot.yaml", 0, "g = 0.15\n"),
        ("01_spaced_exponent.yaml", 0, "g = 0.02\n"),
        ("01_star_exponent.yaml", 2, "10^-2"),
        ("01_en_dash_range.yaml", 2, "looks like a range"),
        ("03_two_blocks.study.yaml", 2, "line 4: a second table starts here, below that on line 1"),
        ("03_two_sheets.study.yaml", 2, "'Rates' and 'Proportions'"),
        ("04_merged_ci.study.yaml", 0, "normal with median 0.2 and 95% from 0.1 to 0.3"),
        ("10_label_escape.yaml", 2, "single quotes"),
        ("10_output_number.study.yaml", 0, "go to 2024.10."),
        ("15_comma_in_meaning.yaml", 2, "needs quotes"),
        ("15_min_max.study.yaml", 2, "Did you mean 'low'?"),
    ],
)
def test_check_shows_what_was_understood(command, name, status, words):
    found, out, err = command("check", SAVED / name)
    assert (found, words in (err if status else out)) == (status, True), out + err


@pytest.mark.parametrize(
    "given",
    [
        *["02_write_table.tsv", "12_write_table_comma.csv", "12_write_table_default.txt", "12_write_table_tab.tsv"],
        *["06_comment_with_commas.csv", "06_commented_cea.csv", "14_footnote.csv"],
        "cost\teffect\tstrategy\n1\t0\t10\tA\n2\t4000\t11\tB\n",
        "| strategy | cost | effect |\n|---|--:|--:|\n| A | 0 | 10 |\n| B | 4000 | 11 |\n",
        "strategy   Total cost   Total QALYs\nA             0     10\nB          4000     11\n",
        CEA + "#D,100,20\n",
        f"```csv\n{CEA}```\n",
        CEA.replace("effect\n", "effect\n,-,-\n"),
        CEA + "Source: Smith, 2020\n",
        CEA + '# the "base case\n',
        CEA.replace("effect\n", "effect\n,£,QALYs\n"),
        CEA.replace("effect", "Total QALYs").replace("A,0", "A,£ -"),
        "# strategy,cost,effect\n# A,5,5\n" + CEA,
    ],
)
def test_costs_and_effects_are_those_that_the_file_shows(table, given):
    frame = read_outcome_table(table(given))
    assert frame[["strategy", "cost", "effect"]].to_numpy().tolist() == [["A", 0, 10], ["B", 4000, 11]]


def test_an_accountants_dash_is_zero():
    assert read_outcome_table(SAVED / "14_accounting_zero.csv").cost.tolist() == [0, 4000]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("03_two_blocks_cea.csv", "line 7: a second table starts here, below that on line 2"),
        ("05_grand_total.csv", "line 5: the row 'Grand Total' sums up"),
        (CEA + "Total,4000,21\nC,1,1\nMean,2,2\n", "sums up"),
        (CEA + "Total cost,4000,21\n", "sums up"),
        (CEA + "Difference,4000,1\n", "sums up"),
        ("strategy,cost,effect,icer\nA,0,10,\nB,1,500,11\n", "looks like one number"),
        ("20_harm.csv", "looks like a harm"),
        (CEA.replace("effect", "QALYs (lost)"), "looks like a harm"),
        (CEA.replace("effect\n", "effect\n,£,DALYs\n"), "looks like a harm"),
        ("21_unquoted_thousands.csv", "line 3: '1,500' looks like one number"),
        ("strategy,cost,effect,status\nA,0,10,ref\nB,1,500,11\n", "line 3: '1,500' looks like one number"),
        ("strategy,cost,effect\nA,1,500,10\nB,2,500,11\n", "quotation marks"),
        ("strategy cost effect\nUsual care 0 10\nB 5 11\n", "a name with a space"),
        ("A long preamble\n" * 250 + CEA, "first 200 lines"),
        ("\n" * 250 + CEA, "first 200 lines"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_doubtful_table_of_costs_is_refused_with_its_cause(table, given, cause):
    with pytest.raises(InputError, match=cause):
        read_outcome_table(table(given))


def test_names_and_numbers_that_only_look_doubtful_are_read(table):
    text = "strategy,cost,effect,icer\nMinimum,0,100,ref\n#2,300,120,15\nTotal,900,130,60\n"
    assert read_outcome_table(table(text)).cost.tolist() == [0, 300, 900]


@pytest.mark.parametrize(
    ("given", "note"),
    [
        ("05_mean_sd_rows.csv", "summary (Mean, SD): lines 10, 11"),
        (CLEAN + "count,8,8,8,8\n25%,0.2,0.1,0.03,300\n", "lines 10, 11"),
        ("06_commented_row.csv", "comment: line 10"),
        (UNNUMBERED + "#0.3,0.1,0.05,99\n", "comment: line 10"),
        ("09_row_number_X.csv", "not used: X"),
        *[(CLEAN.replace("run", heading), f"not used: {heading}") for heading in ("...1", "Run ID", "No.", "#")],
        ("09_units_row.csv", "line 2 was taken for the units"),
        (UNNUMBERED.replace("smokers\n", "smokers\n1/d,1/d,-,persons\n"), "line 2 was taken for the units"),
        ("Our runs\n" + UNNUMBERED, "above the header"),
        *[(name, "") for name in ("11_kr1_heading.csv", "11_year_heading.csv", "12_spaces.txt")],
        (UNNUMBERED.replace("uptake", "R1"), ""),
    ],
    ids=lambda text: text[:25],
)
def test_runs_are_those_of_the_clean_table_and_the_rest_is_named(table, given, note):
    runs = read_runs(table(given))
    assert pd.concat([runs.inputs, runs.outputs], axis=1).to_numpy().tolist() == RUNS.to_numpy().tolist()
    assert list(runs.inputs)[1:] == ["quitting", "relapse"]
    assert note in " ".join(runs.notes)


def test_a_parameter_called_x_is_no_row_number(table):
    assert list(read_runs(table(UNNUMBERED.replace("uptake", "X"))).inputs) == ["X", "quitting", "relapse"]


def test_draws_from_r_stay_in_their_columns():
    draws = saved_entry("02_write_table_draws").table
    assert draws.iloc[0].to_dict() == {"gamma": 0.00026, "delta": 0.16}


@pytest.mark.parametrize(
    ("name", "parameter", "family", "arguments"),
    [
        ("04_merged_distribution", "alpha", "gamma", (4, 0.00035)),
        ("04_merged_ci", "delta", "normal", (0.2, 0.1 / 1.959964)),
        ("08_mean_with_unit", "delta", "beta", (88.1222, 163.6556)),
        ("08_most_likely", "delta", "triangular", (0.1, 0.28, 0.3)),
        ("13_NA_distribution", "gamma", "uniform", (2e-4, 4e-4)),
        ("14_two_row_header", "delta", "uniform", (0.1, 0.3)),
        ("15_min_value", "delta", "uniform", (0.1, 0.3)),
    ],
)
def test_a_distribution_is_what_the_sheet_shows(name, parameter, family, arguments):
    found = saved_entry(name).uncertain[parameter]
    assert (found.family, found.arguments) == (family, pytest.approx(arguments, rel=1e-5))


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("95% CI\nparameter,Lower,Upper\nn,1,3", (2, 1 / 1.959964)),
        ("parameter,Average,SE\nn,3,0.5", (3, 0.5)),
        (",95% CI,\nparameter,Lower,Upper\nn,1,3", (2, 1 / 1.959964)),
        ("parameter,low,high\nRates\nn,1,3\n\nAll from the survey of last year", (1, 3)),
        ("parameter,mean,se\nN,25000,10%", (25000, 2500)),
        ("parameter,mean,se\nshare,30%,2%", (0.3, 0.02)),
    ],
)
def test_other_tables_of_ranges(entry, write, text, arguments):
    write("r.csv", text)
    (found,) = entry("ranges: r.csv").uncertain.values()
    assert found.arguments == pytest.approx(arguments)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("parameter,low,high\nn,1,3\nTotal,1,3", "'Total' seems to sum up"),
        ("parameter,low,high,kind\nn,1,3,95% CI", "its row says '95% CI'"),
        ("parameter,Mean (SD)\nn,3 (0.5)", r"column 'Mean \(SD\)'"),
        ("parameter,Our guess,SE\nn,3,0.5", "unknown column 'Our guess', where 'n' has no 'mean'"),
        ("parameter,Mean (log scale),SE\nn,3,0.5", "unknown column"),
        (",90% CI,\nparameter,Lower,Upper\nn,1,3", "not a 95% interval"),
        ("parameter,low,high\n,%,%\nn,1,3", "scales the numbers"),
        ("parameter,mean,se\nshare,0.3,10%", "could be 0.1 or 0.03"),
        ("parameter,low,high\nN,80%,120%", "looks like a share of the nominal value"),
    ],
)
def test_a_doubtful_table_of_ranges_is_refused_with_its_cause(entry, write, text, cause):
    write("r.csv", text)
    with pytest.raises(InputError, match=cause):
        entry("ranges: r.csv")


def test_a_standard_error_in_per_cent_is_a_share_of_the_mean(entry):
    book = openpyxl.Workbook()
    for row in (["parameter", "distribution", "mean", "se"], ["N", "gamma", 25000, 0.1]):
        book.active.append(row)
    book.active["D2"].number_format = "0%"
    book.save("r.xlsx")
    for line in ("uncertain: {N: {distribution: gamma, mean: 25000, se: 10%}}", "ranges: r.xlsx"):
        assert entry(line).uncertain["N"].untruncated().std() == pytest.approx(2500)


def test_times_are_converted_and_a_rate_in_another_unit_is_refused(table):
    found = saved_entry("07_time_in_years")
    assert found.schedule.index.tolist() == [0, 1825, 3650]
    assert "365 to the year" in found.notes[0]
    pang = load_model("pang2019")
    assert read_schedule(table("Week,u1\n0,1\n2,0\n"), pang).index.tolist() == [0, 14]
    assert read_samples(table("delta (per day)\n0.2\n"), pang).delta.tolist() == [0.2]
    with pytest.raises(InputError, match="no unit of time"):
        read_schedule(table("Time (fortnights),u1\n0,1\n"), pang)
    with pytest.raises(InputError, match="counts in days"):
        read_samples(table("gamma,alpha\nper year,per year\n0.1,0.5\n"), pang)


def test_a_number_that_is_a_name_stays_as_typed_in_the_record(write):
    study = load_study(write("s.yaml", "output: 2024.10\nmodels: [{model: quit.yaml, name: 007, spread: 1e-1}]"))
    for name, content in standalone_files(study).items():
        Path("copy", name).parent.mkdir(parents=True, exist_ok=True)
        Path("copy", name).write_bytes(content)
    again = load_study("copy/study.yaml")
    assert (str(again.output), again.entries[0].name) == ("2024.10", "007")
    assert again.entries[0].solve_key == study.entries[0].solve_key


def test_parameters_follow_their_unheaded_sample_numbers(command, table):
    arguments = ["--wtp", 1, "--parameters", SAVED / "18_parameters.csv", "--format", "csv"]
    out = command("cea", SAVED / "18_samples.csv", *arguments)[1]
    assert pd.read_csv(io.StringIO(out)).evppi[0] == pytest.approx(2.5, rel=0.01)
    with pytest.raises(InputError, match="numbered out of order"):
        read_parameters(table(",a\n2,0.5\n0,0.1\n1,0.7\n"), pd.Index([1, 2, 3]))


def test_the_willingness_to_pay_follows_the_decimal_mark(command, entry):
    out = command("cea", SAVED / "19_decimal_comma.csv", "--wtp", "20.000", "--decimal", ",", "--format", "csv")[1]
    assert pd.read_csv(io.StringIO(out)).loc[0, ["wtp", "strategy"]].tolist() == [20000, "B"]
    assert "To say which" in command("cea", SAVED / "19_decimal_comma.csv", "--wtp", "20.000")[2]
    with pytest.raises(InputError, match="Write 20000"):
        entry("decimal: ','", "willingness_to_pay: 20.000")


def test_a_refusal_names_the_limit_that_was_passed(entry, command):
    with pytest.raises(InputError, match="up to 100"):
        entry(f"name: {'a' * 101}")
    with pytest.raises(InputError, match="100"):
        parse_model(MODEL.format(f"1\n  {'a' * 101}: 1"))
    with pytest.raises(InputError, match="limit of 200"):
        parse_model(MODEL.format("1\nsizes: {n: 1e9}"))
    assert "1 to 200" in command("check", "smouni2023", "--size", "n=1e9")[2]


def test_letters_that_no_font_has_get_one_warning(capsys, monkeypatch):
    from smokeua.report import fonts, style

    monkeypatch.setattr(fonts, "FONTS", ["DejaVu Sans"])
    monkeypatch.setattr(fonts, "_reported", set())
    for title, warnings in (("β₁", 0), ("禁煙", 1), ("喫煙", 0)):
        with style.styled():
            figure, _ = style.new_figure()
            figure.suptitle(title)
            style.save(figure, Path("figure"), pd.DataFrame())
        assert capsys.readouterr().out.count("Warning: no font") == warnings
