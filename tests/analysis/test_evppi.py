"""The value of partial information, on gambles whose answers have closed forms."""

import numpy as np
import pandas as pd
import pytest

import smokeua

NAMES = [f"x{index}" for index in range(10)]
NORMAL = 1 / np.sqrt(2 * np.pi)  # the mean of the positive part of a standard normal variable


def gamble(gain):
    both = {"cost": 0.0, "sample": np.arange(len(gain))}
    return pd.concat(
        [pd.DataFrame(both | {"strategy": name, "effect": paid}) for name, paid in (("a", 0), ("b", gain))]
    )


def worth(gain, inputs, names=NAMES):
    return smokeua.evppi(gamble(gain), pd.DataFrame(inputs, columns=NAMES[: inputs.shape[1]]), names, 1).item()


def known(mean):
    """The value of knowing a conditional mean, in these very samples."""
    return np.maximum(mean, 0).mean() - max(mean.mean(), 0)


# The mean gain given ten uniform inputs on [-1, 1], and the value of knowing them.
SHAPES = {
    "U-shaped": (lambda x: x[0] ** 2 - 1 / 3, 2 / 9 / np.sqrt(3)),
    "two waves": (lambda x: np.sin(2 * np.pi * x[3]), 1 / np.pi),
    "product of two": (lambda x: x[2] * x[7], 1 / 8),
    "product of three": (lambda x: x[1] * x[4] * x[8], 1 / 16),
    "a U times a line": (lambda x: (x[5] ** 2 - 1 / 3) * x[6], 1 / 9 / np.sqrt(3)),
    "all alike": (lambda x: x.sum(axis=0), 0.7321),  # Irwin and Hall's distribution
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("count", "noise", "within"), [(200, 0, 0.05), (200, 0.7, 0.2), (5000, 1, 0.06)])
def test_a_group_finds_its_shape_among_inputs_that_are_noise(shape, count, noise, within):
    function, exact = SHAPES[shape]
    random = np.random.default_rng(1)
    inputs = random.uniform(-1, 1, (count, 10))
    mean = function(inputs.T)
    errors = random.normal(size=count)
    found = worth(mean + noise * mean.std() * (errors - errors.mean()), inputs)
    assert found == pytest.approx(known(mean), rel=within)
    assert known(mean) == pytest.approx(exact, rel=4.5 / np.sqrt(count))


def test_an_input_with_few_levels_gets_a_mean_for_each():
    level = np.repeat([0, 1, 2], [176, 12, 12])
    assert worth(np.array([1, -10, 1])[level], level[:, None], "x0") == pytest.approx(0.6, rel=1e-4)
    random = np.random.default_rng(2)
    for levels in (2, 5, 9):
        inputs = random.integers(levels, size=(300, 10))
        gain = np.where(inputs[:, 4] % 2, 1.0, -1.0)
        assert worth(gain, inputs, "x4") == pytest.approx(known(gain), rel=1e-3)
        assert worth(gain, inputs) == pytest.approx(known(gain), rel=1e-3)


def test_levels_may_interact_with_each_other_and_with_a_continuous_input():
    random = np.random.default_rng(3)
    inputs = np.column_stack([random.integers(3, size=(200, 5)), random.uniform(-1, 1, (200, 5))])
    for gain in (np.where(inputs[:, 0] == inputs[:, 1], 2.0, -1.0), np.where(inputs[:, 2] == 1, 2, -1) * inputs[:, 7]):
        assert worth(gain, inputs) == pytest.approx(known(gain), rel=0.02)


def test_an_input_that_is_mostly_zero_keeps_its_curve():
    x = np.append(np.zeros(360), np.random.default_rng(4).uniform(0, 1, 40))
    gain = 1 - 40 * x * (1 - x)
    assert worth(gain, x[:, None], "x0") == pytest.approx(known(gain), rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_a_group_is_worth_no_less_than_a_member_and_no_more_than_everything(seed):
    random = np.random.default_rng(seed)
    inputs = random.normal(size=(200, 6))
    gain = 0.4 * inputs[:, 0] + 0.3 * np.abs(inputs[:, 1]) * inputs[:, 2] + random.normal(size=200)
    members = [worth(gain, inputs, name) for name in NAMES[:6]]
    assert max(members) <= worth(gain, inputs, NAMES[:6]) <= known(gain) + 1e-12


@pytest.mark.parametrize(("names", "usual", "most"), [("x0", 0.02, 0.25), (NAMES, 0.06, 0.3)])
def test_pure_noise_is_worth_next_to_nothing(names, usual, most):
    random = np.random.default_rng(5)
    found = [worth(random.normal(size=200), random.uniform(size=(200, 10)), names) / NORMAL for _ in range(20)]
    assert np.mean(found) < usual and max(found) < most
