import io
import json

import numpy as np
import pandas as pd
import pytest

STATUS = {"ND": "frontier", "ED": "extended", "D": "dominated"}
PSA = "sample,strategy,cost,effect\n1,A,0,0\n1,B,10,2\n2,A,0,0\n2,B,10,0.5\n"


@pytest.fixture
def printed(command):
    def printed(*arguments):
        status, out, _ = command(*arguments, "--format", "csv")
        assert status == 0
        return pd.read_csv(io.StringIO(out), index_col=0)

    return printed


@pytest.fixture
def expected(cases):
    return json.loads((cases / "expected.json").read_text())


@pytest.fixture
def runs():
    """y rises with a, is U-shaped in b, and ignores c."""
    a, b, c = np.random.default_rng(1).uniform(-1, 1, (3, 300))
    frame = pd.DataFrame({"a": a, "b": b, "c": c, "still": 1.0, "site": "north", "y": a + 2 * b**2})
    frame.to_csv("runs.csv")
    return frame


@pytest.mark.parametrize("name", ["herc.csv", "hiv_screening.csv", "bcea_smoking.csv"])
def test_cea_gives_the_published_frontiers(printed, cases, expected, name):
    table, truth = printed("cea", cases / name), expected[name]
    assert table.status.to_dict() == {strategy: STATUS[status] for strategy, status in truth["status"].items()}
    assert table.icer.dropna().to_dict() == pytest.approx(truth["icer"], abs=truth["abs_tolerance"]["icer"])


def test_cea_decides_at_each_willingness_to_pay(printed, write):
    table = printed("cea", write("psa.csv", PSA), "--wtp", 10, "--wtp", 100)
    # At 10, B's net benefits are 10 and -5, and A's 0 and 0.
    columns = ["strategy", "rank", "expected_net_benefit", "ceac", "evpi"]
    assert table.loc[10, columns].to_numpy().tolist() == [["B", 1, 2.5, 0.5, 2.5], ["A", 2, 0, 0.5, 2.5]]
    assert table.loc[100].evpi.tolist() == [0, 0]


@pytest.mark.parametrize("labelled", [True, False])
def test_cea_matches_parameters_to_their_samples(printed, labelled):
    gain, noise = np.random.default_rng(2).uniform(-1, 1, (2, 400))
    psa = pd.concat(
        pd.DataFrame({"sample": range(1, 401), "strategy": name, "cost": 0, "effect": effect})
        for name, effect in (("A", 0), ("B", gain))
    )
    psa.sample(frac=1, random_state=1).to_csv("psa.csv", index=False)
    inputs = pd.DataFrame({"gain": gain, "noise": noise})
    if labelled:
        inputs = inputs.assign(sample=range(1, 401)).sample(frac=1, random_state=2)
    inputs.to_csv("inputs.csv", index=False)
    values = printed("cea", "psa.csv", "--wtp", 1, "--parameters", "inputs.csv").set_index("parameter").evppi
    assert values["gain"] == pytest.approx(np.maximum(gain, 0).mean() - max(gain.mean(), 0), rel=0.01)
    assert values["noise"] < 0.1 * values["gain"]


def test_cea_takes_other_columns_by_name(printed, write):
    path = write("t.csv", "strategy,NHS,societal,quitters\nA,0,0,0\nB,30,10,2\n")
    assert printed("cea", path, "--cost", "societal", "--effect", "Quitters").icer["B"] == 5


def test_names_are_printed_as_typed_and_json_has_null_for_undefined(command, write):
    path = write("t.csv", "strategy,cost,effect\n[bold]<b>$x_&,0,0\nB,123456789,2\n")
    assert all(text in command("cea", path)[1] for text in ("[bold]<b>$x_&", "123456789"))
    first, second = json.loads(command("cea", path, "--format", "json")[1])
    assert (first["strategy"], first["icer"], second["icer"]) == ("[bold]<b>$x_&", None, 61728394.5)


def test_prcc_gives_the_published_value(printed, cases, expected):
    truth = expected["pingouin_partial_corr.csv"]
    row = printed("prcc", cases / "pingouin_partial_corr.csv", "--output", "y").loc["x"]
    assert row.prcc == pytest.approx(truth["spearman_r"], abs=truth["abs_tolerance"]["spearman_r"])
    assert row.p_value == pytest.approx(truth["spearman_p"], abs=truth["abs_tolerance"]["spearman_p"])


def test_prcc_of_one_input_is_spearmans_correlation(printed, runs):
    table = printed("prcc", "runs.csv", "--input", "a", "--output", "Y", "--output", "c")
    assert table.output.tolist() == ["y", "c"]
    assert table.prcc.tolist() == pytest.approx([runs.a.corr(runs[name], method="spearman") for name in "yc"])


def test_prcc_says_what_it_assumed_and_where_it_misleads(command, printed, runs):
    assert printed("prcc", "runs.csv").index.tolist() == ["a", "b", "c", "still"]
    out = command("prcc", "runs.csv")[1]
    assert "The output is the last column of numbers, 'y'" in out
    assert "were not used: site" in out
    assert "y has no PRCC with still" in out
    assert "y both rises and falls with b," in out


def test_prcc_leaves_out_failed_runs_only_when_asked_and_counts_them(command, runs):
    runs.assign(y=runs.y.where(runs.index >= 3)).to_csv("runs.csv", na_rep="NaN")
    assert command("prcc", "runs.csv")[2].startswith("runs.csv, line 2, column 'y': 'NaN' is not a number")
    out = command("prcc", "runs.csv", "--skip-missing")[1]
    assert "over 297 samples" in out
    assert "since they have no y: 3" in out


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        (PSA, ["cea", "u.csv"], "there is no such file. Did you mean 't.csv'?"),
        (PSA + "3,A,0,0", ["cea", "t.csv"], "line 6: 'B' is in 2 of the 3 samples, and not in sample 3"),
        (PSA + "3,A,0,0\n3,b,1,1", ["cea", "t.csv"], "line 7: 'b' is in 1 of the 3 samples"),
        (PSA + "2,B,1,1", ["cea", "t.csv"], "line 6: 'B' is already on line 5"),
        ("strategy,cost,DALYs\nA,1,1", ["cea", "t.csv"], "give --effect HEADING"),
        (PSA, ["cea", "t.csv", "--wtp", "-1"], "willingness to pay"),
        (PSA, ["cea", "t.csv", "--parameters", "t.csv"], "needs --wtp"),
        ("a,b,y\n1,2,3\n2,1,4", ["prcc", "t.csv"], "t.csv: PRCC of 2 parameters needs"),
        ("a,b,cost\n1,2,3", ["prcc", "t.csv", "--output", "cots"], "Did you mean 'cost'?"),
        ("a,y\n1,2", ["prcc", "t.csv", "--output", "a", "--input", "a"], "both an input and an output"),
        ("y\n1", ["prcc", "t.csv"], "one for each parameter"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(command, write, text, arguments, words):
    write("t.csv", text)
    status, out, err = command(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err
