import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot

import setvalued as sv
from setvalued._plot.picture import figure_of, picture_format, render

from .pixels import legend_of, rendered, small_axes

SQUARE = sv.Box([0, 0], [1, 1])


def test_matplotlib_loads_late_needs_no_screen_and_keeps_its_settings():
    script = """
import io, sys
import setvalued as sv
plot, sweep = sv.plot, sv.sweep
assert "matplotlib" not in sys.modules
import matplotlib
settings = lambda: {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}
before = settings()
from setvalued._plot.picture import figure_of, render
render(figure_of(sv.Box([0, 0, 0], [1, 1, 1])), "png")
assert "matplotlib.pyplot" not in sys.modules
plot(sweep(lambda a, b: a * b, {"a": [1, 2], "b": [1, 2]})).figure.savefig(io.BytesIO())
assert settings() == before
"""
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "MPLBACKEND")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("label", ["$\\nonsense{$", "_hidden", "costs $5 or $6"])
def test_a_label_stays_text_when_more_is_drawn(label):
    ax = sv.plot(SQUARE, label="second", ax=sv.plot(SQUARE, ax=small_axes(), label=label))
    rendered(ax)
    assert legend_of(ax) == [label, "second"]
    assert not ax.get_legend().get_texts()[0].get_parse_math()


def test_the_users_axes_keep_their_labels_and_limits():
    ax = small_axes(xlabel="position", xlim=(-5, 5), title="mine")
    assert sv.plot(sv.Box([0, 0, 0], [1, 1, 1]), ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_title(), ax.get_xlim()) == ("position", "mine", (-5, 5))


def test_a_figure_pickles():
    ax = sv.plot(sv.BoxCover([0, 0], 1, [[0, 0], [1, 1]]), ax=small_axes(), label="cover")
    np.testing.assert_array_equal(rendered(pickle.loads(pickle.dumps(ax))), rendered(ax))


@pytest.mark.parametrize(
    ("thing", "options", "message"),
    [
        (None, {}, "plot draws"),
        ("picture.png", {}, "plot draws"),
        ([SQUARE, SQUARE], {}, "pass ax="),
        (sv.Packet([[[0.5]]]), {}, r"plot fix\(J\)"),
        ([], {}, "empty"),
        ([[0, np.nan]], {}, "finite"),
        (SQUARE, {"ax": 3}, "ax must be"),
        (SQUARE, {"color": "no such"}, "color must be"),
        (SQUARE, {"at": {}}, "at= has no meaning"),
        *[(SQUARE, {"coordinates": bad}, "from 0 to 1") for bad in ([0, 2], [0, -2], [], [0.0], "x", True)],
    ],
)
def test_bad_arguments_are_named_and_open_no_figure(thing, options, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        sv.plot(thing, **options)
    assert pyplot.get_fignums() == []


def test_axes_of_the_wrong_dimension_are_refused():
    with pytest.raises(sv.InvalidInputError, match="two-dimensional axes"):
        sv.plot(SQUARE, ax=small_axes(projection="3d"))
    with pytest.raises(sv.InvalidInputError, match="projection='3d'"):
        sv.plot(sv.Box([0, 0, 0], [1, 1, 1]), ax=small_axes(), coordinates=[0, 1, 2])


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml"), ("a.jpg", b"\xff\xd8")],
)
def test_files_have_the_format_of_their_name(name, start):
    assert render(figure_of(sv.BoxCover([0, 0], 1, [[0, 0]])), picture_format(name)).startswith(start)
    with pytest.raises(sv.InvalidInputError, match="must end in"):
        picture_format(name + "x")


@pytest.mark.parametrize(
    ("backend", "is_kept"), [("no_such_backend", False), ("module://not_installed", False), ("svg", True)]
)
def test_a_backend_is_used_if_it_loads_and_a_file_is_written_either_way(backend, is_kept):
    script = f"""
import io, os
import setvalued as sv
figure = sv.plot(sv.Box([0, 0], [1, 1])).figure
figure.savefig(stream := io.BytesIO(), format="png")
assert stream.getvalue()[1:4] == b"PNG" and os.environ["MPLBACKEND"] == {backend!r}
assert (type(figure.canvas).__name__ == "FigureCanvasSVG") == {is_kept}
"""
    environment = os.environ | {"MPLBACKEND": backend}
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
