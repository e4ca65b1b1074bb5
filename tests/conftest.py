import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_collection_finish():
    """With a worker on every core, BLAS's threads only spin. By now the tests have imported it."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        threadpool_limits(1, "blas")


@pytest.fixture(scope="session")
def reference():
    """The folder of answers computed independently, with CasADi and IPOPT."""
    return Path(__file__).parent / "reference"


@pytest.fixture(scope="session")
def cases():
    """Public test data under the GPL, which therefore lives beside the checkout and not in it."""
    folder = Path(__file__).parents[2] / "shared" / "cases"
    if not folder.is_dir():
        pytest.skip("the public test cases are not beside this checkout")
    return folder
