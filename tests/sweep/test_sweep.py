import itertools
import pickle

import numpy as np
import pytest

import setvalued as sv

from .functions import ratio


def test_each_name_is_an_axis_in_the_order_given():
    grid = {"z": [1, 2], "a": range(3), "m": np.array([0.5, 0.25])}
    result = sv.sweep(lambda a, m, z: 100 * z + 10 * a + m, grid)
    assert list(result.grid) == ["z", "a", "m"]
    for index in itertools.product(range(2), range(3), range(2)):
        assert result.values[index] == 100 * (index[0] + 1) + 10 * index[1] + grid["m"][index[2]]
    assert result.errors == {}


def test_a_failed_cell_is_recorded_and_the_rest_run():
    result = sv.sweep(ratio, {"a": [1, 2], "b": [0, 4]})
    np.testing.assert_array_equal(result.values, [[np.nan, 0.25], [np.nan, 0.5]])
    assert list(result.errors) == [(0, 0), (1, 0)]
    assert isinstance(result.errors[1, 0], ZeroDivisionError)
    assert "a=2, b=0: ZeroDivisionError" in str(result)


@pytest.mark.parametrize(
    ("returned", "dtype"),
    [
        ([True, np.False_], bool),
        ([1, np.int8(2)], np.int64),
        ([1, 2.5], float),
        ([np.array(1.5), 2.5], float),
        ([1j, 2], complex),
        ([2**53 + 1, 0.5], object),
        ([2**70, 1], object),
        ([True, 2], object),
        (["yes", "no"], object),
        ([None, 1.0], object),
        ([(1, 2), (3, 4)], object),
        ([[1], [2]], object),
    ],
)
def test_values_take_the_plainest_type_that_changes_none(returned, dtype):
    values = sv.sweep(lambda i: returned[i], {"i": range(2)}).values
    assert (values.shape, values.dtype) == ((2,), dtype)
    assert values.tolist() == returned


def test_arrays_stay_whole_in_their_cells():
    values = sv.sweep(lambda n: np.arange(n), {"n": [1, 1, 3]}).values
    assert [cell.shape for cell in values] == [(1,), (1,), (3,)]


def test_a_failed_cell_among_booleans_is_not_false():
    result = sv.sweep(lambda x: 1 / x > 0, {"x": [-1, 0, 1]})
    assert result.values.tolist() == [False, None, True]


def test_every_cell_may_fail():
    result = sv.sweep(ratio, {"a": range(9), "b": [0]})
    assert len(result.errors) == 9
    assert "and 4 more" in str(result)


def test_the_report_keeps_long_texts_apart():
    texts = [f"{'a' * 30} {middle} {'z' * 30}" for middle in ("one", "two")]
    report = str(sv.sweep(lambda i: texts[i % 2], {"i": range(3)}))
    assert f"2 × {texts[0]!r}" in report
    assert f"1 × {texts[1]!r}" in report


def test_the_result_pickles_is_read_only_and_escapes_html():
    result = pickle.loads(pickle.dumps(sv.sweep(lambda tag: tag, {"tag": ["<b>", "&"]})))
    assert result.values.tolist() == ["<b>", "&"]
    assert repr(result) == "Sweep(tag: 2; 0 failed)"
    assert "<b>" not in result._repr_html_()
    with pytest.raises(ValueError, match="read-only"):
        result.values[0] = ""


def test_an_interruption_hands_over_the_finished_cells():
    def stop_at_two(x):
        if x == 2:
            raise KeyboardInterrupt
        return -x

    with pytest.raises(KeyboardInterrupt) as caught:
        sv.sweep(stop_at_two, {"x": range(5)})
    assert caught.value.finished == {(0,): 0, (1,): -1}


def test_progress_is_shown_only_when_asked_or_watched(capsys):
    sv.sweep(ratio, {"a": [1], "b": [1]})
    assert capsys.readouterr() == ("", "")
    sv.sweep(ratio, {"a": [1], "b": [1]}, progress=True)
    assert "sweep" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({}, {}, "must map names to values"),
        ([1, 2], {}, "must map names to values"),
        ({1: [1]}, {}, "must be text"),
        ({"a": [1], "b": []}, {}, "is empty"),
        ({"a": [1], "b": 2}, {}, "list, range or array"),
        ({"a": [1], "b": "12"}, {}, "list, range or array"),
        ({"a": [1], "b": {1, 2}}, {}, "list, range or array"),
        ({"a": [1], "c": [1]}, {}, "cannot be called with the names"),
        ({"a": [1], "b": [1]}, {"executor": 4}, "executor must be"),
        ({"a": [1], "b": [1]}, {"max_pending": 0}, "max_pending"),
        ({"a": [1], "b": [1]}, {"checkpoint": 3}, "path of a file"),
        ({"a": [1], "b": [1]}, {"progress": "no"}, "progress"),
    ],
)
def test_bad_arguments_are_named(grid, options, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        sv.sweep(ratio, grid, **options)


@pytest.mark.parametrize("sizes", [(10**4, 10**4), (1, 10**15)])
def test_a_grid_past_the_limit_is_refused(sizes):
    with pytest.raises(sv.LimitError, match="10,000,000"):
        sv.sweep(ratio, {"a": range(sizes[0]), "b": range(sizes[1])})
