import numpy as np
import pandas as pd
import pytest

from smokeua.model.reading.load import parse_model


@pytest.fixture
def model_of():
    """A model from the lines of its file, all but the name."""
    return lambda *lines: parse_model("\n".join(["name: test", *lines]))


@pytest.fixture
def scatter():
    """Seeded uniform samples of every parameter, within ± a share of its nominal value."""

    def draw(model, count, spread):
        random = np.random.default_rng(1)
        ranges = {
            name: (max(model.about[name].low, value * (1 - spread)), min(model.about[name].high, value * (1 + spread)))
            for name, value in model.parameters.items()
        }
        return pd.DataFrame({name: random.uniform(*ends, count) for name, ends in ranges.items()})

    return draw
