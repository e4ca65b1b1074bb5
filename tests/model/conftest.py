import textwrap

import pytest

from smokeua.model.reading.load import parse_model


@pytest.fixture(scope="session")
def model_of():
    """A model from the lines of its file after `name` and `horizon`."""

    def parsed(text, **sizes):
        return parse_model("name: test\nhorizon: 10\n" + textwrap.dedent(text).strip(), "model.yaml", sizes)

    return parsed
