import json
import os
import pickle
import stat
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import shapely

import setvalued as sv
from setvalued._io import limits, saving
from setvalued._io.saved.packets import packet_from_record

SAMPLES = Path(__file__).with_name("samples")
AWKWARD = np.array([[0.1, -0.0], [1 / 3, 5e-324], [1e150, 1e9 + 1e-7]])
TURN = [[0.1, -0.7], [0.3, 0.2]]
COVER = sv.BoxCover([1e9, 0.1], [1e-3, 1 / 3], [[5, -2], [0, 0], [2**40, 1]], [1e-7, 0])
FRAME = shapely.box(0.1, 1e-20, 1 / 3, 7) - shapely.box(0.2, 1, 0.3, 2)

SETS = {
    "cloud": sv.PointCloud(AWKWARD),
    "line": sv.PointCloud([[1], [2]]),
    "point": sv.PointCloud([[0, 5]]),
    "box": sv.Box([0.1, -1], [1 / 3, -1]),
    "interval": sv.Box([0], [1]),
    "polytope": sv.Polytope([[0, 0], [1 / 3, 0], [0.1, 0.1], [0, 0.7]]),
    "with_facets": sv.Box(np.zeros(5), np.full(5, 0.1)).convex_hull(),
    "cover": COVER,
    "region": sv.Region(FRAME),
    "collection": sv.Region(
        shapely.GeometryCollection(
            [FRAME, shapely.MultiPoint([[9, 0.1]]), shapely.LineString(AWKWARD[:2] - 1)]
        )
    ),
}
PACKETS = {
    "listed": sv.Packet([TURN, AWKWARD[:2]], np.arange(12).reshape(2, 2, 3) / 7, convex=False),
    "fractions": sv.Packet([[["1/3", 0.1], [-0.0, "0.1"]]]),
    "product": sv.Packet.product([[["1/3", 0], [0, 0.5]]], sv.Box([-1, 0], [0.1, 0]), convex=False),
    "product_of_lists": sv.Packet.product([TURN], [[0, 1], [2, 0.1]]),
    "interval_packet": sv.Packet.from_interval(
        np.zeros((6, 6)), np.full((6, 6), 0.1), np.zeros(6), np.ones(6)
    ),
    "generators": sv.Packet.from_generators(TURN, [1, 0], [TURN, np.outer([0.1, 0.3], [0.7, 1 / 3])], None),
    "no_generators": sv.Packet.from_generators(TURN, [1, 0], None, None),
    "exact_factors": sv.Packet.from_generators(TURN, [1, 0], [[[21, -33], [14, -22]], TURN], None),
    "exact_offsets": sv.Packet([TURN], [["1/3", 2**53 + 1]]),
    "exact_product": sv.Packet.product([[["1/3", 0], [0, 0.5]]], [["0.1", 0], [1, "-1e-400"]]),
    "exact_interval": sv.Packet.from_interval([["1/3"]], [["0.333333333333333334"]], ["-1/7"], [1]),
    "exact_generators": sv.Packet.from_generators(
        [["1/3", 0], [0, 0]], ["1/5", 0], [[["1/7", "2/7"], ["3/7", "6/7"]], TURN], [[0, 0], ["0.1", 1]]
    ),
    "long_numbers": sv.Packet([[[Fraction(1, 3**10_000)]]], [["1e-5000"]]),
}
VERSION_2 = ["exact_offsets", "exact_product", "exact_interval", "exact_generators"]
ENCLOSURES = {
    "enclosure": sv.Enclosure(SETS["cloud"], COVER, 0.1),
    "boxes": sv.Enclosure(sv.Box([0], [1]), sv.Box([-1], [2]), float("inf")),
}
RESULTS = SETS | PACKETS | ENCLOSURES
SAMPLED = ["cloud", "box", "polytope", "cover", "region", "fractions", "product", "interval_packet"]
SAMPLED += ["enclosure"]


def bits(value):
    """Everything that an object holds, in a form in which equality is equality of bits."""
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype == object else (value.shape, value.dtype, value.tobytes())
    if isinstance(value, shapely.Geometry):
        return value.wkb
    if isinstance(value, tuple):
        return [bits(item) for item in value]
    if not hasattr(value, "__dict__"):
        return value
    stored = {name: bits(item) for name, item in vars(value).items() if not _is_cached(value, name)}
    return type(value), stored


def _is_cached(value, name):
    return hasattr(getattr(type(value), name, None), "func")


@pytest.mark.parametrize("suffix", [".json", ".NPZ"])
@pytest.mark.parametrize("name", RESULTS)
def test_round_trip_bit_for_bit(tmp_path, name, suffix):
    path = tmp_path / f"result{suffix}"
    sv.save(RESULTS[name], path)
    assert list(tmp_path.iterdir()) == [path]
    assert bits(sv.load(path)) == bits(RESULTS[name])
    if name not in ENCLOSURES:
        assert bits((sv.load_set if name in SETS else sv.load_packet)(path)) == bits(RESULTS[name])


@pytest.mark.parametrize("name", SETS | ENCLOSURES)
def test_round_trip_through_matlab(tmp_path, name):
    sv.save(RESULTS[name], tmp_path / "a.mat")
    assert bits(sv.load(tmp_path / "a.mat")) == bits(RESULTS[name])


@pytest.mark.parametrize("name", SETS)
def test_a_table_keeps_the_kind_of_set(tmp_path, name):
    sv.save(X := SETS[name], tmp_path / "a.csv")
    expected = sv.Polytope(X.vertices) if isinstance(X, sv.Polytope) else X
    assert bits(sv.load_set(tmp_path / "a.csv")) == bits(expected)


def test_other_programs_read_what_is_saved(tmp_path):
    for suffix in ("csv", "mat", "npz", "json"):
        sv.save(SETS["cloud"], tmp_path / f"a.{suffix}")
    with np.load(tmp_path / "a.npz", allow_pickle=False) as archive:
        tables = [archive["points"], np.loadtxt(tmp_path / "a.csv", delimiter=",")]
    tables += [
        scipy.io.loadmat(tmp_path / "a.mat")["points"],
        json.loads((tmp_path / "a.json").read_text())["points"],
    ]
    assert all(np.array_equal(table, AWKWARD) for table in tables)


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_one_side_of_an_enclosure(tmp_path, suffix):
    sv.save(ENCLOSURES["enclosure"], path := tmp_path / f"a{suffix}")
    assert bits(sv.load_set(path, variable="outer")) == bits(COVER)
    with pytest.raises(sv.InvalidInputError, match="inner, outer"):
        sv.load_set(path)
    with pytest.raises(sv.InvalidInputError, match="saved enclosure, not a packet"):
        sv.load_packet(path)


@pytest.mark.parametrize("suffix", [".json", ".npz"])
@pytest.mark.parametrize("matrices", [[[["1/3", 1], [0, "1/7"]], TURN], [[[1j, 1], [0, 0.5]], TURN]])
def test_certificates(tmp_path, matrices, suffix):
    certificate = sv.jsr(matrices).certificate
    sv.save(certificate, path := tmp_path / f"a{suffix}")
    loaded = sv.load(path)
    assert loaded._to_json() == certificate._to_json()
    assert sv.verify(loaded).upper == certificate.upper


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_files_of_version_1_still_open(suffix):
    for name in SAMPLED:
        assert bits(sv.load(SAMPLES / f"{name}{suffix}")) == bits(RESULTS[name])
    # This file holds the rounded factors of a generator, and they are what it means.
    generators, written = sv.load(SAMPLES / f"generators{suffix}"), (SAMPLES / "generators.json").read_text()
    assert bits(generators._form) == bits(PACKETS["generators"]._form) and not generators._is_rounded
    assert generators._form.left.tolist() == json.loads(written)["left"]
    bounds = sv.verify(sv.load(SAMPLES / f"certificate{suffix}"))
    # The matrices are a third of the pair whose radius is the golden ratio.
    assert bounds.lower <= (1 + 5**0.5) / 6 <= bounds.upper < bounds.lower + 1e-7


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_files_of_version_2_still_open(suffix):
    for name in VERSION_2:
        assert bits(sv.load(SAMPLES / f"{name}{suffix}")) == bits(PACKETS[name])
    invariance = sv.load(SAMPLES / f"invariance{suffix}")
    assert invariance.holds is False and invariance.image[0] > 1


@pytest.mark.parametrize("name", RESULTS)
def test_the_version_written_is_the_lowest_that_keeps_the_numbers(tmp_path, name):
    sv.save(RESULTS[name], path := tmp_path / "a.json")
    assert json.loads(path.read_text())["version"] == (2 if name in [*VERSION_2, "long_numbers"] else 1)


@pytest.mark.parametrize("name", PACKETS)
def test_pickles_keep_every_bit(name):
    assert bits(pickle.loads(pickle.dumps(PACKETS[name]))) == bits(PACKETS[name])


def test_pickles_of_the_first_release_still_open():
    old = pickle.loads((SAMPLES / "first_release.pickle").read_bytes())
    for name in ("fractions", "product", "interval_packet"):
        assert bits(old[name]) == bits(PACKETS[name])
    assert np.array_equal(old["generators"].A, PACKETS["generators"].A)
    assert sv.check_contraction(old["radius_one"]).verdict == "fails"
    for result in old["results"]:
        assert sv.verify(result.certificate).upper == result.certificate.upper
    assert old["results"][0].certificate._to_json()["matrices"] == [
        [[["1/3", 0], [0, 1]], [[0, 0], [0.5, 0]]]
    ]


def test_complex_entries_in_json_keep_their_fractions():
    result = sv.jsr(packet_from_record([[[["3/5", "4/5"]]]]).A)
    assert result.lower == 1 and result.certificate._to_json()["matrices"] == [[[["3/5", "4/5"]]]]


def test_exports_of_version_1_still_open():
    assert bits(sv.load(SAMPLES / "cover.csv")) == bits(COVER)
    assert bits(sv.load(SAMPLES / "enclosure.mat")) == bits(ENCLOSURES["enclosure"])


def test_a_newer_version_says_so(tmp_path, write):
    header = json.dumps({"format": "setvalued", "version": 99, "kind": "ellipsoid"})
    np.savez(tmp_path / "a.npz", setvalued=header)
    for path in (write(header, "a.json"), tmp_path / "a.npz", write("# setvalued 99 ellipsoid\nx y z\n")):
        for loader in (sv.load, sv.load_set, sv.load_packet):
            with pytest.raises(sv.InvalidInputError, match=r"version 99, from a newer .* Upgrade"):
                loader(path)


@pytest.mark.parametrize("name", ["with_facets", "cover", "product", "generators", "enclosure"])
def test_a_saved_file_with_a_field_changed_is_checked_again(tmp_path, name):
    sv.save(RESULTS[name], path := tmp_path / "a.json")
    record = json.loads(path.read_text())
    for key in record:
        for junk in ("x", [[-1, 2, 3], [4, 5, 6], [7, 8, 9]], {"x": 1}, -1):
            if (key, junk) != ("origin", -1):
                path.write_text(json.dumps({**record, key: junk}))
                with pytest.raises(sv.InvalidInputError):
                    sv.load(path)


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_whole(write, monkeypatch, failure):
    def pieces(record):
        yield "{"
        raise failure

    path = write("old", "a.json")
    monkeypatch.setattr(saving, "json_pieces", pieces)
    with pytest.raises(type(failure)):
        sv.save(COVER, path)
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]


def test_links_and_modes_survive(write, tmp_path):
    (path := write("old", "a.json")).chmod(0o640)
    (link := tmp_path / "link.json").symlink_to(path)
    sv.save(COVER, link)
    assert link.is_symlink() and stat.S_IMODE(path.stat().st_mode) == 0o640
    assert bits(sv.load(path)) == bits(COVER)


def test_what_cannot_be_saved(tmp_path, monkeypatch):
    (tmp_path / "folder.json").mkdir()
    os.mkfifo(tmp_path / "pipe.json")
    for result, name, message in [
        (COVER, "a.xlsx", r"\.json, \.npz, \.mat, \.csv"),
        (PACKETS["listed"], "a.csv", r"\.json or \.npz"),
        (ENCLOSURES["boxes"], "a.csv", r"\.inner"),
        ([[1, 2]], "a.json", "save takes a set"),
        (COVER, "missing/a.json", "does not exist"),
        (COVER, "folder.json", "is a folder"),
        (COVER, "pipe.json", "not an ordinary file"),
    ]:
        with pytest.raises(sv.InvalidInputError, match=message):
            sv.save(result, tmp_path / name)
    monkeypatch.setattr(limits, "MAX_JSON_BYTES", 50)
    with pytest.raises(sv.LimitError, match=r"Use a \.npz"):
        sv.save(COVER, tmp_path / "a.json")
    assert len(list(tmp_path.iterdir())) == 2
