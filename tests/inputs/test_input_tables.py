import pandas as pd
import pytest

from smokeua import InputError
from smokeua.study.reading.input_tables import read_samples, read_schedule

RANGES = """\
Parameter,Distribution,Base case,Min,Max,Mean,SE,Lower 95% CI,Upper 95% CI,Source
beta,,0.3,0.2,0.5,,,,,survey
gamma,Gamma,,,,,,0.05,0.2,
share,beta,,,,0.9,0.02,,,trial
n,fixed,3,,,,,,,
S(0),spread,80,,,,,,,
"""
IN_YAML = [
    "uncertain:",
    "  beta: {nominal: 0.3, low: 0.2, high: 0.5}",
    "  gamma: {distribution: gamma, interval: [0.05, 0.2]}",
    "  share: {distribution: beta, mean: 0.9, se: 0.02}",
    "  S(0): {nominal: 80}",
    "fixed: {n: 3}",
]


@pytest.mark.parametrize("name", ["ranges.csv", "german.csv", "ranges.xlsx"])
def test_a_table_of_ranges_is_the_same_study_as_its_keys(entry, write, name):
    pd.read_csv(write("ranges.csv", RANGES)).to_excel("ranges.xlsx", index=False)
    write("german.csv", RANGES.replace(",", ";").replace(".", ",").encode("utf-16"))
    found = entry(f"ranges: {name}")
    assert found.solve_key == entry(*IN_YAML).solve_key
    assert found.uncertain["S(0)"].plausible_range == (60, 100)
    assert found.notes == (f"These columns of {name} were not used: Source.",)


@pytest.mark.parametrize("headings", ["Lower (95% CI),Upper (95% CI)", "ci_low,ci_high", "2.5%,97.5%", "LCL,UCL"])
def test_an_interval_in_a_table_is_not_taken_for_a_range(entry, write, headings):
    write("r.csv", f"parameter,{headings}\nn,1,3\n")
    assert entry("ranges: r.csv").uncertain["n"].ppf([0.025, 0.975]) == pytest.approx([1, 3])


@pytest.mark.parametrize(
    "cell",
    [
        "0.02–0.3",
        "0.02-0.3",
        "0.02 to 0.3",
        "[0.02, 0.3]",
        "(0.02,0.3)",
        "(0,02; 0,3)",
        "2e-2-3e-1",
        "2% − 30%",
        "2 × 10−2 – 3 × 10−1",
    ],
)
def test_a_range_may_stand_in_one_cell_as_a_paper_prints_it(entry, write, cell):
    write("r.csv", f"Parameter\tRange\tDistribution\nbeta\t{cell}\tuniform\nn\t–\tfixed\n")
    found = entry("ranges: r.csv")
    assert found.uncertain["beta"].plausible_range == pytest.approx((0.02, 0.3))
    assert "not used" not in " ".join(found.notes)


def test_an_interval_in_one_cell_is_not_taken_for_a_range(entry, write):
    write("r.csv", "parameter,Range (95% CI)\nn,1–3\n")
    assert entry("ranges: r.csv").uncertain["n"].ppf([0.025, 0.975]) == pytest.approx([1, 3])


@pytest.mark.parametrize("cell", ["0.3", "0,5", "1–3 × 10⁴", "0.5–60%", "2 × 10−4", "1-2-3", "[100,1,000]", "wide"])
def test_a_cell_that_is_not_plainly_a_range_is_refused(entry, write, cell):
    write("r.csv", f"parameter\trange\nN\t900 to 1100\nn\t{cell}\n")
    with pytest.raises(InputError, match=r"r\.csv, line 3, column 'range': .* is not a range"):
        entry("ranges: r.csv")


def test_an_entry_can_settle_the_decimal_mark(entry, write):
    write("r.csv", "parameter;low;high\nN;900;1.100\n")
    with pytest.raises(InputError, match=r"r\.csv, line 2, column 'high'.*decimal: ','"):
        entry("ranges: r.csv")
    assert entry("ranges: r.csv", "decimal: ','").uncertain["N"].plausible_range == (900, 1100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("parameter,low,high\nbetta,0,1", "line 2: quit has no parameter 'betta'. Did you mean 'beta'?"),
        ("parameter,low,high\nbeta,1,0", "line 2: 'beta': the range [1, 0] is reversed"),
        ("parameter,low,high\nshare,10,20", "line 2: 'share': the range [10, 20] goes outside"),
        ("parameter,low,high\nbeta,0,", "line 2: 'beta': it has low, but needs low and high"),
        ("parameter,low,high\nbeta,0,NaN", "line 2, column 'high': 'NaN' is not a number"),
        ("parameter,low,high\nn,0,1\nn,0,2", "line 3: 'n' is already given (r.csv, line 2)"),
        ("parameter,value\nbeta,1", "line 2: 'beta' has no range"),
        ("parameter,ci_low,ci_high\nbeta,1,", "line 2: 'beta' has one end of an interval"),
        ("parameter,spread\nbeta,25", "line 2: the spread of 'beta' must be a share"),
        ("parameter,low,hihg\nbeta,0,1", "line 1: unknown column 'hihg'. Did you mean 'high'?"),
        ("parameter,low (%),high (%)\nbeta,10,20", "line 1: unknown column 'low (%)'"),
        ("parameter,lower 90% CI,upper 90% CI\nbeta,1,2", "line 2: 'beta' has no range"),
        ("parameter,type,mean,se\nshare,beta,0.5,0.1", "line 1: unknown column 'type'. Did you mean 'distribution'?"),
        ("parameter,distribution,low,high\nn,fixed,1,2", "line 2: 'n' is fixed, but has low, high"),
        ("what,low,high\nn,1,2", "line 1: there is no column 'parameter'"),
    ],
)
def test_a_mistake_in_a_table_of_ranges_names_its_line(entry, write, text, message):
    write("r.csv", text)
    with pytest.raises(InputError) as error:
        entry("ranges: r.csv")
    assert str(error.value).startswith(f"r.csv, {message}")


def test_samples_keep_their_labels_and_the_case_of_their_names(model, write):
    samples = read_samples(write("s.csv", "Sample,N,n,S(0),remark\n7.0,500,1,20,first\n9.0,600,2,30,\n"), model)
    assert samples.to_dict("index") == {7: {"n": 1, "N": 500, "S(0)": 20}, 9: {"n": 2, "N": 600, "S(0)": 30}}


def test_a_samplers_own_columns_and_comments_are_passed_over(model, write):
    text = "# seed = 1, id = 2\nlp__,.chain,beta\n# Adaptation terminated\n-7.1,1,0.5\n-7.3,1,0.25\n# 1 s\n"
    assert read_samples(write("s.csv", text), model).to_dict("index") == {0: {"beta": 0.5}, 1: {"beta": 0.25}}


def test_a_control_without_a_column_is_at_rest(model, write):
    schedule = read_schedule(write("s.csv", "Time (years);u;why\n0;1;start\n2,5;0,25;\n"), model)
    assert schedule.to_dict("index") == {0: {"u": 1, "v": 0.5}, 2.5: {"u": 0.25, "v": 0.5}}


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_samples, "beta,GAMMA\n1,1", "line 1: quit has no parameter 'GAMMA'. Did you mean 'gamma'?"),
        (read_samples, "beta,weight\n1,1", "line 1: quit has no parameter 'weight'"),
        (read_samples, "beta,beta\n1,1", "line 1: two columns are headed 'beta'"),
        (read_samples, "sample\n1", "line 1: no column is a parameter"),
        (read_samples, "beta,share\n1,1\n1,1.5", "line 3, column 'share': 1.5 is outside the valid range [0, 1]"),
        (read_samples, "beta,share\n1,1\n1,", "line 3, column 'share': the cell is empty"),
        (read_samples, "beta\n1\nnan", "line 3, column 'beta': 'nan' is not a number"),
        (read_samples, "sample,beta\n1,1\n1,2", "line 3, column 'sample': '1' is already on line 2"),
        (read_schedule, "u\n1", "line 1: a schedule needs one column 'time'"),
        (read_schedule, "time\n0", "line 1: no column is a control"),
        (read_schedule, "time,U\n0,1", "line 1: quit has no control 'U'. Did you mean 'u'?"),
        (read_schedule, "time,u\n1,1", "line 2, column 'time': the schedule starts at 1"),
        (read_schedule, "time,u\n0,1\n5,1\n5,0", "line 4, column 'time': 5 does not come after 5"),
        (read_schedule, "time,u\n0,1\n11,0", "line 3, column 'time': 11 is outside"),
        (read_schedule, "time,u\n0,50", "line 2, column 'u': 50 is outside the bounds [0, 1]"),
    ],
)
def test_a_mistake_in_samples_or_a_schedule_names_its_cell(model, write, read, text, message):
    with pytest.raises(InputError) as error:
        read(write("s.csv", text), model)
    assert str(error.value).startswith(f"s.csv, {message}")
