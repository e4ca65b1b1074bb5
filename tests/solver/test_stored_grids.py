"""A grid from the cache is the one that would be chosen, whatever has happened to the cache."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import smokeua
from smokeua.solver.integration.integrate import J, integrate
from smokeua.solver.optimisation import stored_grids
from smokeua.solver.optimisation.grid import choose_grid
from smokeua.solver.optimisation.optimise import Optimiser, optimise
from smokeua.solver.optimisation.probes import probes_within
from smokeua.solver.optimisation.stored_grids import stored_grid
from smokeua.solver.optimisation.strategy import Strategy

REFERENCE = Path(__file__).parents[1] / "reference"


@pytest.fixture
def choices(monkeypatch, tmp_path):
    """The grids that were chosen afresh, with an empty cache of grids in `tmp_path`."""
    made = []
    monkeypatch.setattr(stored_grids, "shared_folder", lambda: tmp_path)
    monkeypatch.setattr(stored_grids, "choose_grid", lambda *given: made.append(choose_grid(*given)) or made[-1])
    return made


@pytest.fixture(scope="module")
def zaman():
    return smokeua.load_model("zaman2011")


def strategy_of(model, name="education"):
    return Strategy(model, model.strategies[name])


def assert_same(ours, theirs, model):
    samples = probes_within(model, 0.2)
    np.testing.assert_array_equal(ours.nodes, theirs.nodes)
    np.testing.assert_array_equal(ours.floor, theirs.floor)
    np.testing.assert_array_equal(ours.warm_start.guess(samples).controls, theirs.warm_start.guess(samples).controls)
    assert (ours.usual_loss, ours.rivals is None) == (theirs.usual_loss, theirs.rivals is None)
    for start, other in zip(ours.rivals.starts, theirs.rivals.starts, strict=True) if ours.rivals else ():
        np.testing.assert_array_equal(start.controls, other.controls)


@pytest.mark.parametrize(
    ("source", "name"),
    [("zaman2011", "education"), ("pang2019", "a"), (REFERENCE / "limits" / "wards.yaml", "distance")],
    ids=["plain", "with rivals", "with a cap"],
)
def test_a_stored_grid_is_the_one_that_was_chosen(choices, source, name):
    model = smokeua.load_model(source)
    first, again = (stored_grid(strategy_of(smokeua.load_model(source), name)) for _ in range(2))
    (chosen,) = choices
    assert_same(first, chosen, model)
    assert_same(again, chosen, model)


def test_whatever_decides_a_grid_has_it_chosen_again_and_a_label_does_not(choices, zaman, monkeypatch):
    name, value = next(iter(zaman.parameters.items()))

    def described(**changes):
        return replace(zaman, about={**zaman.about, name: replace(zaman.about[name], **changes)})

    for model in (zaman, described(label="ω"), zaman.replace(strategies=["education"])):
        stored_grid(strategy_of(model))
    assert len(choices) == 1
    others = [zaman.replace(horizon=0.9 * zaman.horizon), zaman.replace(parameters={name: np.nextafter(value, 0)})]
    others += [zaman.replace(initial={zaman.states[0]: 100}), described(high=1.1 * value)]
    for model in others:
        stored_grid(strategy_of(model))
    stored_grid(strategy_of(zaman, "treatment"))
    assert len(stored_grid(strategy_of(zaman), 40).nodes) == 41
    for part in ("_code", "machine"):
        monkeypatch.setattr(stored_grids, part, lambda: "another")
        stored_grid(strategy_of(zaman))
    assert len(choices) == 9


@pytest.mark.parametrize("damage", ["cut", "flipped", "empty", "swapped"])
def test_a_damaged_grid_is_chosen_again_and_mended(choices, zaman, tmp_path, damage):
    stored_grid(strategy_of(zaman, "treatment"))
    (other,) = tmp_path.rglob("*.grid")
    stored_grid(strategy_of(zaman))
    (file,) = set(tmp_path.rglob("*.grid")) - {other}
    whole = file.read_bytes()
    flipped = whole[:500] + bytes([whole[500] ^ 1]) + whole[501:]
    file.write_bytes({"cut": whole[:-9], "flipped": flipped, "empty": b"", "swapped": other.read_bytes()}[damage])
    for _ in range(2):
        assert_same(stored_grid(strategy_of(zaman)), choices[1], zaman)
    assert len(choices) == 3


def test_a_cache_that_cannot_be_written_only_costs_time(choices, zaman, tmp_path):
    (tmp_path / "grids").write_text("not a folder")
    assert_same(stored_grid(strategy_of(zaman)), choices[0], zaman)


def test_writers_at_the_same_time_leave_one_whole_grid(choices, zaman, tmp_path):
    with ThreadPoolExecutor(3) as pool:
        grids = list(pool.map(stored_grid, [strategy_of(zaman) for _ in range(3)]))
    made = len(choices)
    for grid in (*grids, stored_grid(strategy_of(zaman))):
        assert_same(grid, choices[0], zaman)
    assert len(choices) == made and len(list((tmp_path / "grids").iterdir())) == 1


def test_the_grids_that_were_used_longest_ago_make_room(choices, zaman, monkeypatch):
    monkeypatch.setattr(stored_grids, "MOST_FILES", 2)
    for horizon in (10, 11, 10, 12, 10, 11):
        stored_grid(strategy_of(zaman.replace(horizon=horizon)))
    assert [grid.nodes[-1] for grid in choices] == pytest.approx([10, 11, 12, 11])


def test_a_fine_grid_that_leans_on_the_usual_one_gives_the_optima_of_one_chosen_alone(choices, zaman):
    strategy, samples = strategy_of(zaman, "treatment"), probes_within(zaman, 0.35)
    grids = stored_grid(strategy, 400), choose_grid(strategy, 400)
    assert len(choices) == 2
    np.testing.assert_array_equal(grids[0].nodes, grids[1].nodes)
    np.testing.assert_array_equal(grids[0].floor, grids[1].floor)
    assert grids[0].rivals is grids[1].rivals is None
    ours, theirs = (grid.warm_start.attempt(strategy, samples, grid.nodes) for grid in grids)
    assert ours.converged.all()
    np.testing.assert_allclose(ours.run.outputs, theirs.run.outputs, rtol=1e-6)


def test_with_several_optima_such_a_grid_finds_none_worse_than_a_search_of_its_own():
    model = smokeua.load_model("pang2019")
    strategy, samples = strategy_of(model, "a"), probes_within(model, 0.6)
    steps = 2 * len(stored_grid(strategy).nodes)
    leaning, alone = stored_grid(strategy, steps), choose_grid(strategy, steps)
    assert leaning.rivals.tries_all and not alone.rivals.tries_all
    uncontrolled = integrate(model, samples, strategy.rest, 1e-7)
    ours, theirs = (
        optimise({"a": Optimiser(strategy, grid)}, samples, uncontrolled, 1e-9)["a"].outputs[:, J]
        for grid in (leaning, alone)
    )
    assert (ours <= theirs * (1 + 1e-5)).all()
