import ast
import copy
import dataclasses
import json
import math
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import setvalued as sv
from tests.stability.truth import GOLDEN, GRIPENBERG, PHI, integer_similar, rotation

SETS = {
    "polytope": GRIPENBERG,
    "ellipses": np.array([rotation(1), [[0, 1.2], [0.3, 0.1]]]),
    "complex": np.array([[[1, 1j], [0.5, -0.3]], [[0.2j, 0], [1, 0.7 + 0.1j]]]),
    "monotone": GOLDEN * np.array([1, 0.8])[:, None, None],
    "products": GOLDEN,
    "single": np.array([[[1.0, -5], [1, -2]]]),
    "blocks": integer_similar(np.kron([[1, 1], [0, -2]], GOLDEN), 0),
}
JUNK = [None, True, "x", "1/0", -1, 0, 1, 10**30, 0.5, -1e300, math.nan, math.inf, [], [[]], {}, [1, 2], [0]]


@cache
def _text(name):
    return json.dumps(sv.jsr(SETS[name]).certificate._to_json())


def document_of(name):
    return json.loads(_text(name))


def places(value, path=()):
    """Paths to the parts of a document. Of a list, the first and last entries stand for all."""
    keys = (
        value if isinstance(value, dict) else {0, len(value) - 1} if isinstance(value, list) and value else ()
    )
    for key in keys:
        yield (*path, key)
        yield from places(value[key], (*path, key))


def edited(document, path, *replacement):
    """A copy with one part replaced, or removed."""
    document = holder = copy.deepcopy(document)
    for key in path[:-1]:
        holder = holder[key]
    if replacement:
        holder[path[-1]] = replacement[0]
    else:
        del holder[path[-1]]
    return document


def is_accepted(document):
    try:
        sv.verify(document)
    except sv.CertificateError:
        return False
    return True


def claim(matrices, upper, proof, lower=0, word=(0,)):
    return {"matrices": matrices, "lower": lower, "upper": upper, "word": list(word), "proof": proof}


def test_the_samples_are_proved_and_cover_every_kind_of_proof():
    assert all(is_accepted(document_of(name)) for name in SETS)
    kinds = {document_of(name)["proof"]["kind"] for name in SETS}
    assert kinds == {"polytope", "monotone", "products", "single", "blocks"}


@pytest.mark.parametrize("name", SETS)
def test_a_claim_that_is_false_by_one_part_in_ten_million_is_rejected(name):
    good = document_of(name)
    lower, upper, matrices = good["lower"], good["upper"], np.array(good["matrices"])
    for change in (
        {"lower": 0, "upper": lower * (1 - 1e-7)},
        {"lower": upper * (1 + 1e-7), "upper": 2 * upper},
        {"lower": upper, "upper": lower * (1 - 1e-7)},
        {"matrices": (matrices * (1 + 1e-7)).tolist()},
        {"matrices": (matrices * (1 - 1e-7)).tolist()},
        {"matrices": [*good["matrices"], (2 * matrices[0]).tolist()]},
    ):
        assert not is_accepted(good | change)
    assert is_accepted(good | {"lower": lower / 2, "upper": 2 * upper})


@pytest.mark.parametrize("word", [[0], [0, 0, 1], [], [0, 2], [-1, 0], [0.0, 1], [False, True], "01"])
def test_the_word_must_attain_the_lower_bound(word):
    assert not is_accepted(document_of("products") | {"word": word})


@pytest.mark.parametrize("name", SETS)
def test_no_edit_of_a_proof_rescues_a_false_claim(name):
    document = document_of(name)
    document |= {"lower": 0, "upper": document["lower"] * (1 - 1e-7)}
    for path in places(document["proof"], ("proof",)):
        assert not is_accepted(edited(document, path)), path
        for junk in JUNK:
            assert not is_accepted(edited(document, path, junk)), (path, junk)


@pytest.mark.parametrize("name", SETS)
def test_a_missing_part_is_rejected(name):
    document = document_of(name)
    for path in places(document):
        if isinstance(path[-1], str) or path[-2] in (
            "vertices",
            "images",
            "span",
            "letters",
            "proofs",
            "tree",
        ):
            assert not is_accepted(edited(document, path)), path


@pytest.mark.parametrize("key", ["matrices", "lower", "upper", "word", "proof"])
@pytest.mark.parametrize("junk", [None, True, "x", "1/0", "1e999999999", math.nan, math.inf, [], [[]], {}])
def test_a_malformed_claim_is_rejected(key, junk):
    assert not is_accepted(document_of("polytope") | {key: junk})


def hull_proof(kind, vertices, images, **more):
    fixed = {"letters": [0], "bases": [], "scale": 1, "transposed": False}
    return {"kind": kind, "vertices": vertices, "images": [images], **fixed, **more}


@pytest.mark.parametrize("kind", ["polytope", "monotone"])
def test_vertices_must_span(kind):
    # The first axis is invariant at the rate 1/2, and hides the eigenvalue 3.
    M, images = [[[0.5, 0], [0, 3]]], [[[0, 0.5]], [[1, 0.5]]]
    assert not is_accepted(claim(M, 1, hull_proof(kind, [[1, 0], [2, 0]], images, span=[0, 1])))
    # The leftover along a thin vertex is tiny, and costs as much as ever.
    thin = hull_proof(kind, [[1, 0], [0, 1e-200]], images, span=[0, 1])
    assert not is_accepted(claim(M, 2.9, thin)) and is_accepted(claim(M, 3.1, thin))


def test_signs_cannot_cancel_in_a_monotone_proof():
    M = [[[1, -1], [-1, 1]]]
    assert not is_accepted(claim(M, 1, hull_proof("monotone", [[1, 1]], [[]])))
    assert is_accepted(claim(M, 2, hull_proof("monotone", [[1, 1]], [[[0, 2]]])))
    assert not is_accepted(claim([[[2]]], 1, hull_proof("monotone", [[1], [-1]], [[[1, -2]], [[0, -2]]])))


def test_blocks_must_be_triangular_and_complete():
    scalar = {"kind": "single"}
    proof = {"kind": "blocks", "bases": [], "order": [0, 1], "sizes": [1, 1], "proofs": [scalar, scalar]}
    assert is_accepted(claim([[[0.5, 9], [0, 0.5]]], 1, proof))
    assert not is_accepted(claim([[[0.5, 1e300], [1e-300, 0.5]]], 1, proof))
    assert not is_accepted(claim([[[0, 0], [0, 3]]], 1, proof | {"order": [0, 0]}))
    assert not is_accepted(claim([[[0, 0], [0, 3]]], 1, proof | {"bases": [[[1, 1], [0, 0]]]}))


def test_a_tree_must_end_in_leaves():
    proof = {"kind": "products", "letters": [0, 1], "bases": [], "tree": [[0], []]}
    M = [[[0, 2], [0, 0]], [[0.1, 0], [0, 0.1]]]
    assert is_accepted(claim(M, 0.5, proof)) and not is_accepted(claim(M, 0.4, proof))
    assert not is_accepted(claim(M, 0.5, proof | {"tree": [[0]]}))


def test_fractions_are_exact():
    third = [[["1/3", "2/3"], ["2/3", "1/3"]]]
    assert is_accepted(claim(third, 2, {"kind": "single"}, lower=1))
    # The nearest doubles of 1/3 and 2/3 add up to less than 1.
    assert not is_accepted(claim([[[1 / 3, 2 / 3], [2 / 3, 1 / 3]]], 2, {"kind": "single"}, lower=1))
    assert not is_accepted(claim(third, 2, {"kind": "single"}, lower=f"{10**200 + 1}/{10**200}"))
    assert sv.jsr(third).certificate._to_json()["matrices"] == third
    bounds = sv.verify(claim([[["1/3"]]], "2/3", {"kind": "single"}, lower="1/3"))
    assert Fraction(bounds.lower) < Fraction(1, 3) and Fraction(2, 3) < Fraction(bounds.upper)


def test_an_eigenvalue_on_the_circle_is_told_from_one_just_inside():
    turn = [[["3/5", "-4/5"], ["4/5", "3/5"]]]
    assert is_accepted(claim(turn, 2, {"kind": "single"}, lower=1))
    turn[0][0][0] = str(Fraction(3, 5) - Fraction(1, 10**300))
    assert not is_accepted(claim(turn, 2, {"kind": "single"}, lower=1))


def test_a_long_word():
    good = document_of("products") | {"word": [0, 1] * 1500}
    assert is_accepted(good | {"lower": PHI * (1 - 1e-12)})
    assert not is_accepted(good | {"lower": PHI * (1 + 1e-12), "upper": 2})


def test_a_proof_that_asks_for_too_much_work_is_refused():
    letters = list(range(6000))
    proof = {"kind": "products", "letters": letters, "bases": [], "tree": [letters, []]}
    with pytest.raises(sv.CertificateError, match="too large"):
        sv.verify(claim([[[0]]] * 6000, 1, proof))
    with pytest.raises(sv.CertificateError, match="too large"):
        sv.verify(claim([np.eye(100).tolist()], 2, {"kind": "single"}, lower=1, word=[0] * 10**5))


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_a_saved_certificate_is_judged_on_the_fields_that_it_shows(tmp_path, suffix):
    result = sv.jsr(SETS["complex"])
    sv.save(result.certificate, tmp_path / f"proof.{suffix}")
    loaded = sv.load(tmp_path / f"proof.{suffix}")
    assert (loaded.matrices == SETS["complex"]).all() and sv.verify(loaded).upper == result.upper
    for certificate in (loaded, result.certificate):
        assert not is_accepted(dataclasses.replace(certificate, lower=0.0, upper=result.lower * 0.999))


def test_verify_names_what_it_takes():
    with pytest.raises(sv.InvalidInputError, match="certificate"):
        sv.verify("proof.json")


def test_the_verifier_shares_no_code_with_the_search():
    imported = set()
    for name in ("verifier", "reading"):
        source = (Path(sv.__file__).parent / "_certificates" / f"{name}.py").read_text("utf-8")
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and node.level:
                imported.add(node.module)
    assert imported == {"reading", "_core.precision", "_core.errors", "_core.validate"}


def single_claim(matrix, upper):
    return {"matrices": [matrix], "lower": 0, "upper": upper, "word": [0], "proof": {"kind": "single"}}


@pytest.mark.parametrize(
    ("matrix", "radius"),
    [
        ([["1/3", 1], [0, "1/3"]], "1/3"),
        ([[0, 2], ["1/8", 0]], "1/2"),
        ([["3/5", "-4/5", 7], ["4/5", "3/5", 1], [0, 0, 0]], 1),
        ([[["3/5", "4/5"]]], 1),
        ([[3, -9], [1, -3]], 0),
    ],
)
def test_a_single_proof_may_give_the_radius_itself(matrix, radius):
    assert sv.verify(single_claim(matrix, radius)).upper >= Fraction(radius)
    if radius:
        with pytest.raises(sv.CertificateError, match="radius is above"):
            sv.verify(single_claim(matrix, str(Fraction(radius) - Fraction(1, 10**200))))


def test_reciprocal_eigenvalues_near_the_circle_are_not_taken_for_on_it():
    above = 1 + Fraction(1, 10**200)
    with pytest.raises(sv.CertificateError, match="radius is above"):
        sv.verify(single_claim([[str(above), 1], [0, str(1 / above)]], 1))
    with pytest.raises(sv.CertificateError, match="radius is above"):
        sv.verify(single_claim([[0, 1], ["1e-200", 0]], 0))


SQUARE = {"kind": "polytope", "transposed": False, "scale": 1, "span": [0, 1], "vertices": [[1, 0], [0, 1]]}
SQUARE["images"] = [[[[1, "1/3"]], [[0, "1/3"]]]]


@pytest.mark.parametrize(
    ("proof", "upper", "cause"),
    [
        (
            {"kind": "products", "tree": [[]], "bases": [[[1, 2], [2, 4]]]},
            1,
            "basis 0 of `bases` is singular",
        ),
        ({"kind": "products", "tree": [[0]]}, 1, "leaves words open"),
        ({"kind": "products", "tree": [[]]}, 0.3, "leaf 0 of length 1"),
        (SQUARE | {"vertices": [[1, 2], ["1/3", "2/3"]]}, 1, "flat"),
        (SQUARE | {"span": [0, 2]}, 1, "linearly dependent"),
        (SQUARE, 0.3, "vertex 0 under letter 0"),
        (SQUARE, "1/3", "no room to spare"),
        (SQUARE | {"kind": "monotone", "vertices": [[1, 0], [2, 0]]}, 1, "flat"),
        (SQUARE | {"kind": "monotone", "vertices": [[1, -1], [0, 1]]}, 1, "negative"),
    ],
)
def test_a_refusal_names_its_cause(proof, upper, cause):
    claim = single_claim([[0, "1/3"], ["1/3", 0]], upper) | {"proof": {"letters": [0], "bases": []} | proof}
    with pytest.raises(sv.CertificateError, match=cause):
        sv.verify(claim)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_polytope_may_be_for_the_transposes(transposed):
    # The 1-norm of the matrix is 1, and that of its transpose is 0.5.
    proof = {**SQUARE, "transposed": transposed, "letters": [0], "bases": [], "images": [[[], []]]}
    assert is_accepted({**single_claim([[0.5, 0], [0.5, 0]], 0.6), "proof": proof}) is transposed
