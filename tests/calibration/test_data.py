"""Data as people have them, and the mistakes that they make."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from smokeua import InputError
from smokeua.calibration.keys import CalibrationKeys
from smokeua.calibration.observations import read_data, read_series
from smokeua.calibration.problem import Calibration
from smokeua.model.reading.load import parse_model
from smokeua.study.sampling.distributions import Distribution

NORMAL = {"value": "x", "likelihood": "normal", "sd": 0.3}
COUNT = {"value": "x", "likelihood": "poisson"}
TRIALS = {"value": "a", "likelihood": "binomial", "trials": "n"}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "data.csv").write_text(text.replace(" | ", "\n"), encoding="utf-8")
        return tmp_path / "data.csv"

    return save


@pytest.fixture
def read(line, saved):
    def series(text, observed=None, model=line, **options):
        keys = CalibrationKeys(observed=observed or {"y": NORMAL}, **options)
        return read_series(model, read_data(saved(text), keys), keys, [], lambda *keys: keys[0])

    return series


@pytest.mark.parametrize(
    "text",
    [
        "t,y | 1,0.12 | 2, | 3,NA | 4.5,0.3",
        "Time (days);Y | 4,5;30% | 1;12%",
        "Survey of 2020 | day,y (%),remark | 1,12,fine | 4.5,30%,",
        "t,year,y | 1,1901,0.12 | 4.5,1904.5,0.3",
    ],
)
def test_gaps_percentages_and_unsorted_rows(read, text):
    (series,) = read(text)
    assert series.times.tolist() == [1, 4.5]
    assert series.observed == pytest.approx([0.12, 0.3])


@pytest.mark.parametrize(
    "dates",
    [
        ("2020-02-29", "2020-03-02"),
        ("29/02/2020", "02/03/2020"),
        ("2/29/2020", "3/2/2020"),
        ("29 Feb 2020", "2 March 2020"),
    ],
)
def test_dates_count_from_the_start(read, dates):
    (series,) = read("date,y | {},1 | {},2".format(*dates), start="2020-02-27", hold_out="2020-03-01")
    assert series.times.tolist() == [2, 4]
    assert series.held_out.tolist() == [False, True]


def test_a_calendar_places_years_and_dates_in_the_run_in(read, line):
    model = dataclasses.replace(line, calendar=2024, run_in=4, time_unit="years")
    assert read("t,year,y | 0,2020,1 | 1,2025,1", model=model)[0].times.tolist() == [-4, 1]
    assert read("date,y | 2020-07-02,1", model=model)[0].times.tolist() == [-3.5]


def test_a_family_is_observed_at_once_with_series_definitions_and_a_run_in(fit_line):
    model = parse_model("""
name: bands
horizon: 5
calendar: 2010
run_in: 10
indices: {k: 2}
series: {push: {points: {2000: 0, 2010: 2}}}
parameters: {r_k: 1}
definitions: {half_k: x_k/2}
controls: {u: {bounds: [0, 1]}}
initial: {x_k: 1}
equations: {x_k: r_k*push + u}
objective: {spending: u^2}
""")
    since = np.array([3.0, 8, 12])
    area = np.where(since < 10, since**2 / 10, 2 * since - 10)
    data = pd.DataFrame(
        {"y_1": (1 + 2 * area) / 2, "y_2": (1 + 3 * area) / 2, "se_1": 0.001, "se_2": 0.002},
        pd.Index(2000 + since, name="year"),
    )
    observed = {"y_k": {"value": "half_k", "likelihood": "normal", "sd": "se_k"}}
    fit = fit_line(data, observed, {"r_k": [0, 5], "x_1(0)": [0, 2]}, model)
    assert [fit.posterior[name].mean() for name in ("r_1", "r_2", "x_1(0)")] == pytest.approx([2, 3, 1], abs=3e-4)
    assert fit.posterior["r_2"].std() == pytest.approx(0.004 / np.linalg.norm(area), rel=0.05)
    assert fit.observed_data["y_1_time"].values.tolist() == [2003, 2008, 2012]

    rate = {"y": {"value": "r_1", "likelihood": "normal", "sd": 0.01}}
    fit = fit_line({"t": [2005], "y": [1.5]}, rate, {"factor(r_k)": [1, 2]}, model, draws=400)
    assert float(fit.posterior["factor(r_k)"].mean()) == pytest.approx(1.5, abs=0.003)


@pytest.mark.parametrize(
    ("text", "observed", "words"),
    [
        ("t,y | 1,2 | 2,-3", COUNT, "line 3, column 'y': a count cannot be below 0"),
        ("t,y | 1,2.5", COUNT, "line 2, column 'y': 2.5 is not a whole number"),
        ("t,y,n | 1,2,9 | 2,12,10", TRIALS, "line 3, column 'y': the count 12 is above its 10 trials"),
        ("t,y,n | 1,2,9 | 2,2,", TRIALS, "line 3, column 'n': the cell is empty"),
        ("t,y | 1,2 | 21,3", NORMAL, "line 3, column 't': the time 21 is outside the model, which runs from 0 to 20"),
        ("t,y | -1,2", NORMAL, "the time -1 is outside.*run_in"),
        ("year,y | 1990,2", NORMAL, "in years, but the model counts in days"),
        ("time,y | 1990,2", NORMAL, "give the model a 'calendar'"),
        ("date,y | 2020-01-02,2", NORMAL, "nothing says which date t = 0 is"),
        ("date,y | 01/02/2020,2", NORMAL, "the day could come first or second"),
        ("t,y | 1,2 | ,3", NORMAL, "line 3, column 't': the cell is empty"),
        ("when,y | 1,2", NORMAL, "no column of times"),
        ("t,yy | 1,2", NORMAL, "no column 'y'. Did you mean 'yy'"),
        ("t,y,z | 1,,2", NORMAL, "every cell is empty"),
        ("t,y | 1,0", {"value": "x", "likelihood": "lognormal", "sdlog": 1}, "lies above 0, but this is 0"),
        ("t,y,se | 1,2,0", NORMAL | {"sd": "se"}, "line 2, column 'y': its 'sd' is 0"),
        ("t,y,b | 1,2,1", NORMAL | {"sd": "b"}, "'b' is both a parameter and a column"),
        ("t,y | 0,2", {"total": "x", "likelihood": "poisson"}, "this row is at the start"),
        ("t,y | 1,2", NORMAL | {"total": "x"}, "either 'value'"),
        ("t,y | 1,2", NORMAL | {"likelihood": "poison"}, "Did you mean 'poisson'"),
        ("t,y | 1,2", NORMAL | {"likelihood": "lognormal"}, "takes 'sdlog' alone"),
        ("t,y | 1,2", NORMAL | {"value": "twise"}, "observed: in 'y'.*Did you mean 'twice'"),
        ("t,y | 1,2", NORMAL | {"sigma": 1}, "Did you mean 'sd'"),
        ("t,y | 1,200 | 2,210", NORMAL, "line 2, column 'y': the priors cannot reach 200.*per cent"),
        ("t,y,n | 1,5,9", TRIALS | {"value": "2 + a^2"}, "cannot reach 5, which has no binomial.*a probability"),
        ("t,y | 1,2", NORMAL | {"value": "price"}, "depend on no parameter that has a prior"),
    ],
)
def test_a_mistake_in_the_data_is_named(fit_line, saved, text, observed, words):
    with pytest.raises(InputError, match=words):
        fit_line(saved(text), {"y": observed})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"priors": {"a": [0, 5], "prize": [0, 1]}}, "priors: line has no parameter 'prize'. Did you mean 'price'"),
        ({"priors": {"a": None}}, "'a': a prior needs a range"),
        ({"priors": {"a": [0, 5], "s": {"sd": 1}}}, "'s': .*no nominal value"),
        ({"priors": {"a": {"rate": 1}}}, "it has rate, but needs"),
        ({"hold_out": 12}, "no observation comes after 12"),
        ({"draws": 10**9}, "draws: give a whole number"),
        ({"data": pd.DataFrame({"t": [1, 2], "y": [1, np.inf]}, ["p", "q"])}, "data, row q, column 'y': 'inf' is not"),
        ({"data": pd.DataFrame({"t": np.linspace(0, 9, 10_001), "y": 1})}, "more than the limit of 10,000"),
        ({"model": "line.yaml"}, "should be what smokeua.load_model gives"),
    ],
)
def test_a_mistake_in_the_arguments_is_named(fit_line, arguments, words):
    with pytest.raises(InputError, match=words):
        fit_line(**arguments)


def test_the_key_follows_what_the_data_can_see(read, line):
    def key(text="t,y | 1,2", model=line, **ranges):
        priors = {name: Distribution("uniform", ends) for name, ends in ({"a": (0, 1)} | ranges).items()}
        return Calibration(model, read(text, model=model), priors).key

    assert key() == key(price=(1, 2)) == key(model=line.replace(horizon=50, parameters={"price": 9, "a": 0.5}))
    law = parse_model(line.text.replace("x: b,", 'x: "if(t < 5, b, price)",'))
    assert key(model=law, price=(1, 2)) == key()
    assert key("t,y | 6,2", law, price=(1, 2)) != key("t,y | 6,2", law)
    others = [key("t,y | 1,2.1"), key(a=(0, 2)), key(b=(0, 1)), key(model=line.replace(parameters={"b": 2}))]
    assert len({key(), *others}) == 5
