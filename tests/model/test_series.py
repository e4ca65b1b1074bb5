import numpy as np
import pytest

import smokeua
from smokeua import InputError
from smokeua.model.derived.diagnose import diagnose
from smokeua.model.derived.statements import statements

DECAY = "parameters: {k: 1}\ninitial: {x: 1}\nequations: {x: -k*price*x}\n"
EPIDEMIC = """
parameters: {beta: 0.5, gamma: 0.1, min: 0.05, places: 3}
series:
  season: {points: {-1: 1, 1: 2}}
initial: {S: 99, I: 1}
equations:
  S: -if(t < 5, 1, 0.5)*season*beta*S*I/100
  I: if(t < 5, 1, 0.5)*season*beta*S*I/100 - gamma*I - min(min*I, places) - abs(u)*I
controls: {u: [-1, 1]}
objective: {burden: "max(I, 2)", spending: u^2}
reproduction:
  infected: [I]
  new_cases: {I: "if(t < 5, 1, 0.5)*season*beta*S*I/100"}
  free_state: {S: 100}
"""


def test_r0_takes_the_branches_and_the_series_at_the_start(model_of):
    assert smokeua.r0(model_of(EPIDEMIC)).item() == pytest.approx(1.5 * 0.5 / 0.15)


def test_corners_and_series_are_printed_as_typed(model_of):
    model = model_of(EPIDEMIC)
    text, latex = (" ".join(" ".join(each.terms) for each in statements(model, latex=x)) for x in (False, True))
    assert all(part in text for part in ("if(t < 5, 1, 0.5)", "season", "min(min*I, places)", "abs(u)", "2 points"))
    assert all(part in latex for part in (r"\text{if } t < 5", r"\mathit{season}", r"\min(", r"\left|u\right|"))
    assert diagnose(model) == ["The equations depend on time. R0 is taken at t = 0, and is no threshold."]


@pytest.mark.parametrize(("inflow", "expected"), [(1, 1 / 0.6), (10, 70)])
def test_an_equilibrium_is_found_on_either_side_of_a_capacity(model_of, inflow, expected):
    model = model_of(
        f"parameters: {{b: {inflow}}}\ninitial: {{S: 5}}\nstart: equilibrium\nsmokers: S\n"
        "equations:\n  S: b - 0.1*S - min(0.5*S, 3)"
    )
    np.testing.assert_allclose(smokeua.simulate(model).final_smokers, expected)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("series: {price: {points: {0: 1, 4: 2, 4.0: 3}}}", "line 6: in the series 'price', the time 4 is repeated"),
        ("series: {price: {points: {0: 1, 4: 2, 3: 3}}}", "run backwards, from 4 to 3"),
        ("series: {price: {points: {0: k}}}", "multiply it by a parameter"),
        ("series: {price: {between: step}}", "either 'points' or 'table'"),
        ("series: {price: {points: {2024: 1, 2030: 2}}}", "add 'calendar'"),
        ("series: {price: {points: {0: 1, 6: 2}}}\ncalendar: 2024", "its times are dates"),
        ("series: {price: {points: {0: 1}}, k: {points: {0: 1}}}", "has the name of a parameter"),
        ("series: {price: {points: {0: 1}}}\ncalendar: 2024-03-01", "'calendar' is a number"),
        ("series: {price: {points: {0: 1}}}\nrun_in: -1", "cannot be negative"),
        ("definitions: {price: 'if(t > 1 and t < 2, 1, 0)'}", "there is no 'and'. Put one if inside another"),
        ("definitions: {price: 1}\noutputs: {all: {total: k}, half: all/2}", "'all' is an output, which only a persp"),
        ("definitions: {price: 1}\neconomics: {perspectives: {own: price}}", "'price' is a definition. Give its total"),
        ("definitions: {price: min(k, 2)}", "in quotes"),
        ("definitions: {price: if(t < 5, 1, 2)}", "in quotes"),
    ],
)
def test_a_mistake_is_named(model_of, lines, message):
    with pytest.raises(InputError, match=message):
        model_of(DECAY + lines)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("time,price\n0,1\n2,1\n2,3", "prices.csv, line 4, column 'time': the time 2 is repeated"),
        ("time,price\n0,1\n2,1\n1,3", "line 4, column 'time': the times run backwards"),
        ("date,price\n2020-01-01,1\n2021-01-01,2", "line 2, column 'date': dates need a model that counts in years"),
        ("time,price\n2009-10,1\n2010-11,2", "'2009-10' seems to span two years"),
        ("when,price\n0,1\n2,1", "needs one column of times"),
        ("time,cost\n0,1\n2,1", "no column 'price'"),
        ("Time (years),price\n0,1\n2,1", "the model counts in days"),
    ],
)
def test_a_mistake_in_a_table_is_named_with_its_line(tmp_path, table, message):
    (tmp_path / "prices.csv").write_text(table)
    head = "name: m\nhorizon: 5\ntime_unit: days\nseries: {price: {table: prices.csv}}\n"
    (tmp_path / "model.yaml").write_text(head + DECAY)
    with pytest.raises(InputError, match=message):
        smokeua.load_model(tmp_path / "model.yaml")


@pytest.mark.parametrize("dates", [("2020-01-01", "2020-07-02", "2021-01-01"), ("1/1/2020", "2 July 2020", "Jan 2021")])
def test_dates_in_a_series_become_years(tmp_path, dates):
    (tmp_path / "prices.csv").write_text("date,price\n{},1\n{},2\n{},5".format(*dates))
    head = "name: m\nhorizon: 5\ncalendar: 2019\nseries: {price: {table: prices.csv}}\n"
    (tmp_path / "model.yaml").write_text(head + DECAY)
    assert smokeua.load_model(tmp_path / "model.yaml").series["price"].times.tolist() == [1, 1.5, 2]


def test_each_member_of_a_family_of_outputs_says_what_it_is(model_of):
    model = model_of(DECAY + "definitions: {price: 1}\nindices: {i: 2}\noutputs: {top_i: {peak: i*t}}")
    assert model.about["top_2"].meaning == "the peak of i*t, for i = 2"
