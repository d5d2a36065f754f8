import threading

import pytest

from setvalued._core import parallel as _parallel


@pytest.mark.parametrize("cores", [1, 2, 5])
@pytest.mark.parametrize("count", [0, 1, 2, 40])
def test_each_item_runs_once_and_keeps_its_place(monkeypatch, cores, count):
    monkeypatch.setattr(_parallel, "thread_count", lambda: cores)
    calls = []
    results = _parallel.thread_map(lambda item: calls.append(item) or -item, range(count))
    assert results == [-item for item in range(count)]
    assert sorted(calls) == list(range(count))


def test_two_items_run_at_once(monkeypatch):
    monkeypatch.setattr(_parallel, "thread_count", lambda: 2)
    meeting = threading.Barrier(2, timeout=30)
    assert sorted(_parallel.thread_map(lambda _: meeting.wait(), "ab")) == [0, 1]


@pytest.mark.parametrize("failing", [0, 3, 7])
def test_an_error_reaches_the_caller_and_leaves_no_thread(monkeypatch, failing):
    monkeypatch.setattr(_parallel, "thread_count", lambda: 3)
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        _parallel.thread_map(lambda item: 1 / (item - failing), range(8))
    assert set(threading.enumerate()) <= before
