"""Input checks, rounding, reports, progress bars and threads: what every other part stands on."""

import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import setvalued as sv
from setvalued._core.budget import Deadline
from setvalued._core.errors import warn_wider
from setvalued._core.progress import Progress
from setvalued._core.rounding import format_lower, format_upper, lengths
from setvalued._core.validate import as_array, as_count, as_flag, parse_fraction


@pytest.mark.parametrize(
    ("text", "value"),
    [("3/4", Fraction(3, 4)), (" −1 / 3", Fraction(-1, 3)), ("0.1", Fraction(1, 10)), ("1e-3/2", 0.0005)],
)
def test_fractions_are_read_exactly(text, value):
    assert parse_fraction(text, "A") == Fraction(str(value))


@pytest.mark.parametrize("text", ["", "1/0", "1/2/3", "1_0", "nan", "inf", "1e999999999", "one"])
def test_other_text_is_refused(text):
    with pytest.raises(sv.InvalidInputError, match="A holds"):
        parse_fraction(text, "A")


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ([[1, 2], [3]], "ragged"),
        ([], "empty"),
        ([[1, math.nan]], r"NaN at index \[0, 1\]"),
        ([math.inf], "infinity"),
        ([10**400], "overflows"),
        ([1j], "real"),
        ([None], "numbers"),
        (np.ma.masked_array([1, 2], [0, 1]), "masked"),
    ],
)
def test_a_bad_array_gets_its_cause_named(value, cause):
    with pytest.raises(sv.InvalidInputError, match=cause):
        as_array(value, "X")


def test_counts_and_flags_take_no_lookalikes():
    for check, value in [(as_count, True), (as_count, 2.5), (as_count, -1), (as_flag, "false")]:
        with pytest.raises(sv.InvalidInputError, match="option must be"):
            check(value, "option")


@settings(max_examples=200)
@given(st.floats(-1e300, 1e300), st.integers(1, 17))
def test_a_printed_bound_is_still_a_bound(value, digits):
    assert float(format_lower(value, digits)) <= value <= float(format_upper(value, digits))


@pytest.mark.parametrize("scale", [1e-300, 1.0, 1e300])
def test_lengths_neither_overflow_nor_underflow(scale):
    assert lengths(np.array([3.0, 4.0]) * scale) / scale == pytest.approx(5)


def test_results_stay_immutable_through_pickling():
    bounds = pickle.loads(pickle.dumps(sv.Bounds(np.zeros(2), np.ones(2))))
    with pytest.raises(ValueError, match="read-only"):
        bounds.lower[0] = 1
    with pytest.raises(AttributeError):
        bounds.lower = 1


def test_errors_pickle_with_their_report():
    with pytest.raises(sv.NotContractiveError) as refusal:
        sv.fix(sv.examples.heavy_ball())
    assert pickle.loads(pickle.dumps(refusal.value)).contraction.verdict == "fails"


def test_a_warning_points_at_the_users_line():
    with pytest.warns(sv.ToleranceWarning) as caught:
        warn_wider("wider")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("show", [True, False, None])
def test_a_bar_appears_off_a_terminal_only_when_asked(capsys, show):
    with Progress(show, "counting", total=2) as bar:
        bar.advance()
    output = capsys.readouterr()
    assert ("counting" in output.err, output.out) == (bool(show), "")


def test_deadlines():
    assert Deadline(0).passed
    assert not Deadline(math.inf).share(0.5).passed
    with pytest.raises(sv.InvalidInputError, match="time_limit"):
        Deadline(-1)


def compiled_work(seed):
    cloud = sv.fix(sv.examples.example_1(), tol=0.004).inner
    return sv.hausdorff(cloud, np.random.default_rng(seed).uniform(1, 2, (100_000, 2)))


@pytest.mark.filterwarnings("ignore:.*fork.*")
@pytest.mark.parametrize("kind", ["threads", "fork"])
def test_compiled_work_gives_the_same_results_under_an_executor(kind):
    if kind == "fork" and kind not in multiprocessing.get_all_start_methods():
        pytest.skip("This platform cannot fork.")
    expected = [compiled_work(seed) for seed in range(3)]
    with (
        ThreadPoolExecutor(3)
        if kind == "threads"
        else ProcessPoolExecutor(2, multiprocessing.get_context(kind))
    ) as pool:
        assert list(pool.map(compiled_work, range(3), timeout=120)) == expected
