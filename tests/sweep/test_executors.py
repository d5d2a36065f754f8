import multiprocessing
import os
import signal
import threading
import time
import uuid
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import setvalued as sv

from . import functions

GRID = {"a": range(7), "b": range(-3, 4)}
needs_kill = pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")


def new_processes():
    return ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.fixture(scope="module")
def processes():
    with new_processes() as pool:
        yield pool


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Even with no dashboard the scheduler serves health pages, by default on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("dask")),
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(params=["threads", "processes", "client"])
def executor(request):
    return request.getfixturevalue(request.param)


def test_an_executor_gives_what_the_process_does(executor):
    here, there = sv.sweep(functions.ratio, GRID), sv.sweep(functions.ratio, GRID, executor=executor)
    np.testing.assert_array_equal(there.values, here.values)
    assert repr(there.errors) == repr(here.errors)
    assert len(there.errors) == 7


def test_an_error_that_cannot_be_rebuilt_fails_only_its_cell(executor):
    result = sv.sweep(functions.picky, {"x": range(4)}, executor=executor)
    np.testing.assert_array_equal(result.values, [0, np.nan, 2, 3])
    assert "7 because it is odd" in str(result.errors[1,])


def test_a_value_that_cannot_be_sent_fails_only_its_cell(processes):
    result = sv.sweep(functions.unsendable, {"x": range(3)}, executor=processes)
    np.testing.assert_array_equal(result.values, [0, np.nan, 2])


def test_a_lambda_is_refused_once_by_a_process_pool(processes):
    with pytest.raises(sv.InvalidInputError, match="top level of a module"):
        sv.sweep(lambda x: x, {"x": [1]}, executor=processes)


@pytest.mark.parametrize(("max_pending", "limit"), [(1, 1), (5, 5), (None, 32)])
def test_the_work_in_flight_is_bounded(max_pending, limit):
    class Watched(ThreadPoolExecutor):
        def submit(self, *arguments):
            futures.append(super().submit(*arguments))
            held.append(sum(not future.done() for future in futures))
            return futures[-1]

    futures, held = [], []

    def wait_until_full(x):
        while len(held) < limit:
            time.sleep(0.001)
        time.sleep(0.0005)
        return x

    with Watched(2) as pool:
        result = sv.sweep(wait_until_full, {"x": range(100)}, executor=pool, max_pending=max_pending)
    assert result.values.tolist() == list(range(100))
    assert max(held) == limit


def test_an_interruption_withdraws_the_waiting_cells(tmp_path):
    started, release = [], threading.Event()

    def stop_at_three(x):
        started.append(x)
        if x == 3:
            raise KeyboardInterrupt
        return x if x < 3 else release.wait(60)

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt) as caught:
            sv.sweep(stop_at_three, {"x": range(1000)}, executor=pool, checkpoint=tmp_path / "cells")
        release.set()
    assert caught.value.finished == {(0,): 0, (1,): 1, (2,): 2}
    assert len(started) <= 5


@needs_kill
def test_a_broken_process_pool_stops_the_sweep_and_a_new_one_resumes_it(tmp_path):
    grid, path = {"x": range(16), "marker": [tmp_path / "died"]}, tmp_path / "cells"
    with new_processes() as pool, pytest.raises(BrokenExecutor) as caught:
        sv.sweep(functions.die_once, grid, executor=pool, checkpoint=path, max_pending=2)
    assert len(caught.value.finished) >= 8
    with new_processes() as pool:
        result = sv.sweep(functions.die_once, grid, executor=pool, checkpoint=path)
    assert result.values.ravel().tolist() == [x * x for x in range(16)]
    assert len(path.read_bytes().splitlines()) == 1 + 16


def test_dask_runs_equal_points_separately_and_passes_values_untouched(client):
    draws = sv.sweep(lambda x: str(uuid.uuid4()), {"x": [0] * 5}, executor=client.get_executor())
    assert len(set(draws.values)) == 5
    # Dask would read a tuple that starts with a function as a task.
    points = [(len, "abc"), {"key": [1]}]
    assert sv.sweep(lambda x: x, {"x": points}, executor=client).values.tolist() == points


@needs_kill
def test_no_cell_is_lost_when_a_dask_worker_is_killed_midway(client, tmp_path):
    marker, before = tmp_path / "died", set(client.run(os.getpid).values())
    grid = {"x": range(60), "marker": [marker]}
    result = sv.sweep(functions.die_once, grid, executor=client, checkpoint=tmp_path / "cells")
    assert result.errors == {}
    assert result.values.ravel().tolist() == [x * x for x in range(60)]
    assert int(marker.read_text()) in before - set(client.run(os.getpid).values())
