import os
import signal
import sys

import psutil
import pytest

from smokeua.workflow.side_by_side import side_by_side

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]


@pytest.fixture(autouse=True)
def leaving_no_process(monkeypatch):
    monkeypatch.delenv("SMOKEUA_FORK", raising=False)
    before = psutil.Process().children()
    yield
    assert set(psutil.Process().children()) <= set(before)


@pytest.mark.parametrize(("items", "cores", "processes"), [(7, 3, 3), (2, 8, 2), (3, 1, 1), (0, 2, 0)])
def test_the_items_are_shared_out_and_come_back_in_order(items, cores, processes):
    made = side_by_side(lambda item: (item, os.getpid(), bytes(200_000)), range(items), cores)
    assert [each[0] for each in made] == list(range(items))
    assert len({each[1] for each in made}) == processes


@pytest.mark.parametrize("faulty", [0, 1])
def test_an_error_is_raised_whichever_process_meets_it(faulty):
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda item: (bytes(200_000), 1 / (item - faulty)), range(3), 3)


def test_the_share_of_a_killed_fork_is_made_all_the_same():
    ours = os.getpid()
    assert side_by_side(lambda item: item if os.getpid() == ours else signal.raise_signal(9), "ab", 2) == ["a", "b"]


def test_nothing_forks_if_the_user_says_so(monkeypatch):
    monkeypatch.setenv("SMOKEUA_FORK", "0")
    assert side_by_side(lambda _: os.getpid(), "ab", 2) == [os.getpid()] * 2
