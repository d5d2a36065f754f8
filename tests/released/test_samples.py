"""What version 0.1.0 pickled or put in a checkpoint opens whole, and what is stored now names no file."""

import io
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import setvalued as sv

from .contents import awkward_grid, public_contents

FOLDER = Path(__file__).parent
EXPECTED = json.loads((FOLDER / "results.json").read_text("utf-8"))
CHECKPOINTED = json.loads((FOLDER / "results.checkpoint").read_text("utf-8").partition("\n")[0])["grid"][0][1]


def never(**point):
    raise AssertionError("A finished cell ran again.")


def resumed(filename, grid, folder):
    found = sv.sweep(never, grid, checkpoint=shutil.copy(FOLDER / filename, folder))
    assert not found.errors
    return found.values


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads((FOLDER / "results.pickle").read_bytes())


@pytest.fixture(scope="module")
def checkpointed(tmp_path_factory):
    values = resumed("results.checkpoint", {"name": CHECKPOINTED}, tmp_path_factory.mktemp("sweep"))
    return dict(zip(CHECKPOINTED, values, strict=True))


def assert_holds(found, expected):
    """Everything that was there is still there. A result may have gained fields."""
    if isinstance(expected, dict):
        for key in expected:
            assert_holds(found[key], expected[key])
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == (
            pytest.approx(expected, rel=1e-12, nan_ok=True) if type(expected) is float else expected
        )


def assert_whole(value, name):
    assert_holds(public_contents(value), EXPECTED[name])
    assert str(value) and repr(value)
    certificate = value if isinstance(value, sv.Certificate) else getattr(value, "certificate", None)
    if certificate is not None:
        assert sv.verify(certificate).upper <= certificate.upper
    if isinstance(value, sv.Packet):
        assert sv.check_contraction(value).holds is not None
    if isinstance(value, sv.Set):
        assert np.isfinite(value.distance([9, 9]) + value.volume())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_pickle_opens_whole_and_pickles_again(pickled, name):
    assert_whole(pickled[name], name)
    assert_whole(pickle.loads(pickle.dumps(pickled[name])), name)


@pytest.mark.parametrize("name", CHECKPOINTED)
def test_a_released_checkpoint_gives_back_each_result(checkpointed, name):
    assert_whole(checkpointed[name], name)


def test_fractions_of_a_released_packet_stay_exact(pickled, checkpointed, tmp_path):
    for packet in (pickled["fractions"], checkpointed["fractions"]):
        sv.save(packet, tmp_path / "packet.json")
        assert "2/3" in (tmp_path / "packet.json").read_text("utf-8")


def test_a_released_checkpoint_knows_a_grid_of_our_own_objects(tmp_path):
    assert (resumed("grid.checkpoint", awkward_grid(), tmp_path) == 7).all()
    other = awkward_grid() | {"X": [sv.Box([0], [2]), sv.Polytope([[0], [1]])]}
    with pytest.raises(sv.InvalidInputError, match="other values of 'X'\\."):
        resumed("grid.checkpoint", other, tmp_path)


def test_cells_added_to_a_released_checkpoint_are_kept(tmp_path):
    path = tmp_path / "half.checkpoint"
    path.write_bytes(b"".join((FOLDER / "grid.checkpoint").read_bytes().splitlines(keepends=True)[:25]))
    sv.sweep(lambda **point: 8, awkward_grid(), checkpoint=path)
    assert sv.sweep(never, awkward_grid(), checkpoint=path).values.sum() == 24 * (7 + 8)


def test_nothing_stored_today_names_a_private_file(pickled, checkpointed, tmp_path):
    J = sv.examples.example_1()
    fresh = [sv.check_invariance(J, sv.Box([0, 0], [1, 1])), sv.jsr(sv.examples.heavy_ball(0.5).A)]
    modules = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    Watching(io.BytesIO(pickle.dumps([pickled, fresh]))).load()
    assert {module for module in modules if "setvalued" in module} == {"setvalued", "setvalued._stored"}
    results = [*checkpointed.values(), *fresh]
    sv.sweep(lambda i, f: results[i], {"i": range(len(results)), "f": [sv.fix]}, checkpoint=tmp_path / "new")
    assert "setvalued." not in (tmp_path / "new").read_text("utf-8")


def test_each_pickle_opens_in_a_process_that_has_imported_nothing(pickled, tmp_path):
    (tmp_path / "new.pickle").write_bytes(pickle.dumps(pickled))
    for path in (FOLDER / "results.pickle", tmp_path / "new.pickle"):
        program = "import pickle, sys; print(len(pickle.load(open(sys.argv[1], 'rb'))))"
        done = subprocess.run([sys.executable, "-c", program, path], capture_output=True, text=True)
        assert done.stdout.strip() == str(len(EXPECTED)), done.stderr


@pytest.mark.parametrize(
    ("module", "name"),
    [("_plot.dispatch", "plot"), ("_fixed.grid.fixed_set", "fix"), ("_distance.gaps", "gap")],
)
def test_a_function_pickled_by_its_released_path_is_found(module, name):
    assert pickle.loads(f"csetvalued.{module}\n{name}\n.".encode()) is getattr(sv, name)
