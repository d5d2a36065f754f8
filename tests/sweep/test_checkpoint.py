import dataclasses
import enum
import json
import signal
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import setvalued as sv
from setvalued._sweep.encoding import decode, encode

from . import functions

GRID = {"a": [1, 2], "b": [0.5, 4.0, 8.0]}
EXPECTED = [[2, 0.25, 0.125], [4, 0.5, 0.25]]


class Pair(NamedTuple):
    left: int
    right: float


@dataclasses.dataclass(frozen=True, slots=True)
class Trial:
    name: str
    pair: Pair


class Colour(enum.Enum):
    RED = 1


def counted(function):
    def wrapper(**point):
        wrapper.calls.append(tuple(point.values()))
        return function(**point)

    wrapper.calls = []
    return wrapper


def through_json(value):
    return decode(json.loads(json.dumps(encode(value), allow_nan=False)))


def test_resuming_runs_only_the_cells_that_failed(tmp_path):
    path = tmp_path / "cells"
    sv.sweep(lambda a, b: a / b if b != 4 else 1 / 0, GRID, checkpoint=path)
    again = counted(functions.ratio)
    result = sv.sweep(again, {"a": np.array([1, 2]), "b": np.array(GRID["b"])}, checkpoint=str(path))
    assert again.calls == [(1, 4.0), (2, 4.0)]
    assert result.values.tolist() == EXPECTED
    assert result.errors == {}


def test_a_file_cut_at_any_byte_resumes_and_loses_only_the_cut_cells(tmp_path):
    path = tmp_path / "cells"
    sv.sweep(functions.ratio, GRID, checkpoint=path)
    whole = path.read_bytes()
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size])
        first, second = counted(functions.ratio), counted(functions.ratio)
        assert sv.sweep(first, GRID, checkpoint=path).values.tolist() == EXPECTED
        assert len(first.calls) == 6 - max(0, whole[: size + 1].count(b"\n") - 1)
        assert sv.sweep(second, GRID, checkpoint=path).values.tolist() == EXPECTED
        assert second.calls == []


def test_a_damaged_cell_is_never_believed(tmp_path):
    path = tmp_path / "cells"
    sv.sweep(functions.ratio, GRID, checkpoint=path)
    whole = path.read_bytes()
    for position in range(whole.index(b"\n") + 1, len(whole)):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 1]) + whole[position + 1 :])
        assert sv.sweep(functions.ratio, GRID, checkpoint=path).values.tolist() == EXPECTED


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_killed_process_keeps_every_finished_cell(tmp_path):
    path, marker = str(tmp_path / "cells"), str(tmp_path / "died")
    grid = {"x": list(range(12)), "marker": [marker]}
    script = (
        "import setvalued as sv; from tests.sweep.functions import die_once; "
        f"sv.sweep(die_once, {grid!r}, checkpoint={path!r})"
    )
    run = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=False)
    assert run.returncode == -signal.SIGKILL
    again = counted(functions.die_once)
    assert sv.sweep(again, grid, checkpoint=path).values.ravel().tolist() == [x * x for x in range(12)]
    assert [x for x, _ in again.calls] == [9, 10, 11]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"a": [1, 2], "b": [0.5, 4.0, np.nextafter(8, 9)]}, "other values of 'b'"),
        ({"a": [2, 1], "b": GRID["b"]}, "other values of 'a'"),
        ({"a": [1.0, 2.0], "b": GRID["b"]}, "other values of 'a'"),
        ({"a": [1, 2, 3], "b": GRID["b"]}, "other values of 'a'"),
        ({"b": GRID["b"], "a": [1, 2]}, "its names are"),
    ],
)
def test_another_grid_is_refused_and_the_file_left_alone(tmp_path, grid, message):
    path = tmp_path / "cells"
    sv.sweep(functions.ratio, GRID, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(sv.InvalidInputError, match=f"another grid: .*{message}"):
        sv.sweep(functions.ratio, grid, checkpoint=path)
    assert path.read_bytes() == before


def test_cells_of_another_grid_are_not_taken_from_a_joined_file(tmp_path):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    sv.sweep(functions.ratio, GRID, checkpoint=ours)
    sv.sweep(functions.ratio, {"a": [7], "b": [1]}, checkpoint=theirs)
    ours.write_bytes(ours.read_bytes() + theirs.read_bytes())
    assert sv.sweep(functions.ratio, GRID, checkpoint=ours).values.tolist() == EXPECTED


def test_other_files_and_missing_folders_are_refused(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("keep me")
    with pytest.raises(sv.InvalidInputError, match="not a sweep's checkpoint"):
        sv.sweep(functions.ratio, GRID, checkpoint=notes)
    assert notes.read_text() == "keep me"
    for path in (tmp_path, tmp_path / "absent" / "cells"):
        with pytest.raises(sv.InvalidInputError, match="Cannot use"):
            sv.sweep(functions.ratio, GRID, checkpoint=path)


def test_a_grid_may_hold_named_functions_but_not_lambdas(tmp_path):
    path = tmp_path / "cells"
    assert sv.sweep(lambda f: f([1, 2]), {"f": [min, max]}, checkpoint=path).values.tolist() == [1, 2]
    with pytest.raises(sv.InvalidInputError, match="other values of 'f'"):
        sv.sweep(lambda f: f([1, 2]), {"f": [max, min]}, checkpoint=path)
    with pytest.raises(sv.InvalidInputError, match="cannot recognise"):
        sv.sweep(lambda f: f(), {"f": [lambda: 1]}, checkpoint=path)


def test_a_value_that_cannot_be_stored_is_returned_with_one_warning_and_run_again(tmp_path):
    loop = []
    loop.append(loop)
    returned = [object(), loop, 3]
    for expected_calls in (3, 2):
        function = counted(lambda i: returned[i])
        with pytest.warns(UserWarning, match="cannot hold a value of type object") as caught:
            values = sv.sweep(function, {"i": range(3)}, checkpoint=tmp_path / "cells").values
        assert (len(caught), len(function.calls)) == (1, expected_calls)
        assert values[0] is returned[0]


SCALARS = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(), st.complex_numbers(), st.text(), st.binary()
)


@given(
    st.recursive(
        SCALARS | st.fractions(),
        lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.integers(), inner),
        max_leaves=10,
    )
)
def test_plain_data_comes_back_exactly(value):
    assert repr(through_json(value)) == repr(value)


@pytest.mark.parametrize(
    "value",
    [
        -0.0,
        {"tuple": [1]},
        "\ud800\n",
        np.float32(0.1),
        np.True_,
        np.str_("text"),
        np.arange(6.0).reshape(2, 3).T,
        np.zeros((0, 3), np.int16),
        np.array([Fraction(1, 3), None]),
        Trial("one", Pair(1, float("inf"))),
        Colour.RED,
        Path("a/b"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_arrays_and_records_come_back_with_their_types(value):
    assert repr(through_json(value)) == repr(value)


def test_a_very_long_integer_comes_back():
    assert through_json(-(7**9000)) == -(7**9000)


@pytest.mark.parametrize(
    "data",
    [
        {"record": [["builtins", "print"], {"dict": []}]},
        {"record": [["this", "Anything"], {"dict": []}]},
        {"record": [[__name__, "Pair"], {"dict": [["left", 1]]}]},
        {"record": [[__name__, "Trial"], {"dict": [["name", "one"]]}]},
        {"member": [["builtins", "dict"], "x"]},
        {"array": ["|O", [1], "AAAAAAAAAAA="]},
        {"unknown": 1},
    ],
)
def test_reading_builds_only_records_that_still_fit_and_imports_nothing(data):
    with pytest.raises(ValueError, match="not an encoded value"):
        decode(data)
    assert "this" not in sys.modules
