import io
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from smokeua.cli import app
from smokeua.cli.output import PIPED_WIDTH, print_table


def run(*arguments):
    return CliRunner().invoke(app, ["solve", *map(str, arguments)])


def test_the_nominal_table_has_each_strategys_cost_and_ratio(reference):
    expected = json.loads((reference / "qubatul2022.json").read_text())["strategies"]
    rows = {row["strategy"]: row for row in json.loads(run("qubatul2022", "--format", "json").stdout)}
    assert list(rows) == list(expected)
    assert rows["none"]["icer_programme"] is None
    averted = expected["none"]["smoker_time"] - expected["D"]["smoker_time"]
    assert rows["D"]["icer_programme"] == pytest.approx(expected["D"]["spending"] / averted, rel=1e-2)
    assert rows["D"]["icer_total"] == pytest.approx((expected["D"]["J"] - expected["none"]["J"]) / averted, rel=1e-2)
    assert "R0 = 1.7778" in run("qubatul2022").stdout


def test_a_table_of_samples_gives_a_row_for_each_sample_and_strategy(reference, tmp_path):
    expected = pd.read_csv(reference / "zaman2011_samples.csv")
    expected.filter(regex="^(?!R0$)[^:]*$").to_csv(tmp_path / "posterior.csv", index=False)
    printed = run("zaman2011", "--samples", tmp_path / "posterior.csv", "--strategy", "combined", "--format", "csv")
    table = pd.read_csv(io.StringIO(printed.stdout), keep_default_na=False).query("strategy == 'combined'")
    assert list(table.J) == pytest.approx(list(expected["J:combined"]), rel=1e-4)


def test_a_failed_solve_is_shown_and_sets_the_exit_status():
    printed = run("zaman2011", "--method", "textbook")
    assert printed.exit_code == 1
    assert "did not settle" in printed.stdout
    assert "2 of 4 solves failed" in printed.stdout


def test_a_table_too_wide_for_the_screen_comes_whole_in_blocks(capsys):
    frame = pd.DataFrame(
        {f"output_{k}": [k, -1000 * k] for k in range(30)}, pd.Index(["none", "help"], name="strategy")
    )
    print_table(frame, in_blocks=True)
    printed = capsys.readouterr().out
    assert PIPED_WIDTH - 12 < max(map(len, printed.splitlines())) <= PIPED_WIDTH
    blocks = [pd.read_csv(io.StringIO(block), sep=r"\s+", skiprows=[1], index_col=0) for block in printed.split("\n\n")]
    pd.testing.assert_frame_equal(pd.concat(blocks, axis=1), frame)
