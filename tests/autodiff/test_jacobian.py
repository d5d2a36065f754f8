import copy
import pickle

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

import setvalued as sv
from setvalued.autodiff import Jacobian

A, B = np.array([[0.5, 1], [0, 0.25]]), np.array([[2.0], [3.0]])


def push(dx, dtheta):
    return A @ dx + B @ dtheta


def pull(w):
    return A.T @ w, B.T @ w


@pytest.mark.parametrize(
    "jacobian",
    [
        Jacobian(A.tolist(), [2, 3]),
        Jacobian(csr_array(A), aslinearoperator(B)),
        Jacobian.from_products(push, pull),
    ],
)
def test_it_pickles_under_a_name_that_no_file_decides(jacobian):
    pickles = [pickle.dumps(jacobian, protocol) for protocol in (0, pickle.HIGHEST_PROTOCOL)]
    assert not any(b"setvalued.autodiff" in stored for stored in pickles)
    for restored in (*map(pickle.loads, pickles), copy.deepcopy(jacobian)):
        assert type(restored) is Jacobian
        assert restored.push(np.array([[2.0], [4.0]]), np.ones((1, 1))).tolist() == [[7], [4]]
        assert np.vstack(restored.pull(np.ones((2, 1)))).tolist() == [[0.5], [1.25], [5]]


def test_a_restored_one_still_checks_its_arguments():
    with pytest.raises(sv.InvalidInputError, match="x has length 3"):
        pickle.loads(pickle.dumps(Jacobian(A, B))).push(np.ones((3, 1)), np.ones((1, 1)))
