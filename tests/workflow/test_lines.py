"""The lines that `smokeua run` makes of its jobs' logs and of the findings."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from smokeua.cli import closing
from smokeua.cli.stages import Stage
from smokeua.workflow.execution import DueJob


def test_a_stage_weighs_its_jobs_by_their_solves_and_tells_the_time_left():
    stage = Stage("Solving", {1: DueJob("solve", None, 1000), 2: DueJob("solve", None, 7000)})
    assert stage.timing == "waiting"
    stage.busy = 50
    stage.read(1, "m, lhs rows 1 to 500: 100% solved in 9 s; failed solves: 3\nWrote x.\n", is_finished=True)
    stage.busy = 60
    log = "m: 9%: 7% solved in 2 s\nm: 9%: 20% solved in 4 s; failed solves: 1,200\n"
    stage.read(2, log, is_finished=False)
    stage.busy = 70  # 30% took 60 s, so all takes 200 s
    assert f"{stage}, {stage.timing}" == "Solving: 2,400 of 8,000 solves, 1,203 failed, 2:10 left"


def test_a_calibration_tells_the_time_left_before_it_ends():
    stage = Stage("Calibrating", {1: DueJob("calibrate", None, 0)}, busy=20)
    stage.read(1, "About 25% done, in 1,000 runs.\n", is_finished=False)
    assert f"{stage}, {stage.timing}" == "Calibrating: 0 of 1, 1:00 left"


def test_a_stage_that_cannot_count_its_work_names_its_latest_part():
    stage = Stage("Nominal", {1: DueJob("solve_nominal", None, 0)}, busy=80)
    stage.read(1, "Now at: paths.\nNow at: indices.\n", is_finished=False)
    assert stage.timing == "1:20 so far (indices)"


def findings_of(lengths):
    return [
        [f"model {number}", "  Warning: solves failed.", *(f"  Topic {n}: {'word ' * n}end." for n in words)]
        for number, words in enumerate(lengths)
    ]


@given(st.lists(st.lists(st.integers(0, 75), min_size=1, max_size=4), min_size=1, max_size=5), st.integers(5, 14))
def test_the_findings_fit_the_screen_whole_and_in_order_and_each_model_has_its_first(lengths, taken):
    models = findings_of(lengths)
    lines = closing.fitted("\n\n".join(map("\n".join, models)), taken)
    assert taken + sum(len(closing.wrapped(line)) for line in lines) <= (30 if len(models) < 3 else 60)
    shown = list(filter(None, lines))
    assert any(shown == [line for model in models for line in model[:depth]] for depth in range(3, 7))


def test_no_verdict_on_advice_gives_way_to_other_findings():
    model = ["paper", "  Advice: holds.", f"  Advice 2: {'fails ' * 50}", f"  Choice: {'word ' * 50}"]
    assert closing.fitted("\n\n".join(["\n".join(model)] * 5), 20) == ([*model[:3], ""] * 5)[:-1]


def test_all_findings_are_shown_when_there_is_room():
    findings = "\n\n".join(map("\n".join, findings_of([[20, 20, 20]] * 5)))
    assert "\n".join(closing.fitted(findings, 10)) == findings


@pytest.mark.parametrize(
    ("log", "advice"),
    [
        ("Traceback\nError: KeyError: 'x'\n", "KeyError: 'x'\n  smokeua did not foresee this"),
        ("Error: MemoryError: Unable to allocate 9 GiB.\n", "9 GiB. Give fewer --cores"),
        ("m: 7% solved in 2 s\n", "killed for its memory or its time"),
    ],
)
def test_a_cause_without_advice_of_its_own_gets_some(log, advice):
    assert advice in closing.cause_of_our_job(log, "")
