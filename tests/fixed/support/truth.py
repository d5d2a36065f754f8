"""Random packets of every form, and their support values by a plain search over listed vertices."""

import numpy as np

import setvalued as sv

KINDS = [
    "listed",
    "finite",
    "rotations",
    "flat",
    "non-negative",
    "two values a row",
    "product",
    "product with a box",
    "one A",
    "interval",
    "non-negative interval",
    "rank one",
    "dense generators",
    "mixed generators",
]


def brute_support(A, B, u, tol=1e-10, max_words=30_000):
    """A bracket on the support value. Every |A| must be below 1, so that a ball bounds each word's tail."""
    rate = np.linalg.norm(A, 2, axis=(1, 2)).max()
    assert rate < 1
    rests = np.linalg.solve(np.eye(A.shape[1]) - A, B)
    centre = rests.mean(axis=0)
    B, rests = A @ centre + B - centre, rests - centre
    radius = np.linalg.norm(B, axis=(1, 2)).max() / (1 - rate)
    u = np.reshape(u, centre.shape)
    directions, values, lower, closed = u[None], np.zeros(1), -np.inf, -np.inf
    while len(values):
        values = (values[:, None] + np.einsum("wpm,npm->wn", directions, B)).ravel()
        directions = np.einsum("npq,wpm->wnqm", A, directions).reshape(-1, *u.shape)
        lower = max(lower, (values[:, None] + np.einsum("wpm,npm->wn", directions, rests[:8])).max())
        caps = values + radius * np.linalg.norm(directions, axis=(1, 2))
        # Of the words that end in one direction, only the highest matters.
        closed = max(closed, caps[caps <= lower + tol].max(initial=-np.inf))
        order = np.argsort(caps)[np.count_nonzero(caps <= lower + tol) :]
        order = np.array(list({directions[word].tobytes(): word for word in order}.values()), dtype=int)
        order = order[np.argsort(-caps[order])]
        count = max_words // len(A)
        closed = max(closed, caps[order[count:]].max(initial=-np.inf))
        directions, values = directions[order[:count]], values[order[:count]]
    return lower + np.vdot(u, centre), max(lower, closed) + np.vdot(u, centre)


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def dyadic(values):
    """So few bits that moving, scaling and shearing the packet round nothing."""
    return np.round(np.asarray(values) * 256) / 256


def random_packet(kind, rng, p, m, rate=0.5):
    """A packet with few vertices, whose A have norms up to about `rate`."""

    def matrices(count, norm, positive=False):
        A = rng.random((count, p, p)) if positive else rng.standard_normal((count, p, p))
        return dyadic(A * norm / np.linalg.norm(A, 2, axis=(1, 2), keepdims=True))

    def offsets(count):
        return dyadic(rng.standard_normal((count, p, m)))

    def sparse(shape, count):
        return rng.permutation(np.arange(np.prod(shape)) < count).reshape(shape)

    if kind in ("listed", "finite", "non-negative"):
        return sv.Packet(matrices(3, rate, kind == "non-negative"), offsets(3), convex=kind != "finite")
    if kind == "rotations":
        return sv.Packet(dyadic(rate * np.linalg.qr(rng.standard_normal((2, p, p)))[0]), offsets(2))
    if kind == "flat":
        # Every map keeps the matrices whose rows are all equal.
        A = matrices(3, rate / 3)
        A[:, :, 0] += dyadic(rng.uniform(-rate, rate, (3, 1)) / 2 / np.sqrt(p)) - A.sum(axis=2)
        return sv.Packet(A / max(1, 2 ** np.ceil(np.log2(_norm(A) / rate))), offsets(3)[:, [0] * p])
    if kind == "two values a row":
        A, B = matrices(2, rate / 1.5), offsets(2)
        picks = np.array([[i, j, *[0] * p][:p] for i in (0, 1) for j in (0, 1)])
        return sv.Packet(A[picks, np.arange(p)], B[picks, np.arange(p)])
    if kind == "product":
        return sv.Packet.product(matrices(2, rate), offsets(3), convex=False)
    if kind in ("product with a box", "one A"):
        lower = offsets(1).ravel()
        box = sv.Box(lower, lower + sparse((p * m,), 2))
        return sv.Packet.product(matrices(1 if kind == "one A" else 2, rate), box)
    if kind.endswith("interval"):
        A, B = matrices(1, rate / 2, kind != "interval")[0], offsets(1)[0]
        return sv.Packet.from_interval(A, A + dyadic(rate / 3) * sparse((p, p), 3), B, B + sparse((p, m), 1))
    left, right = rng.integers(-4, 5, (3, p, 1)) / 4, dyadic(rng.standard_normal((3, 1, p + m)))
    rank_one = left * right
    rank_one[..., :p] /= 2 ** np.ceil(np.log2(max(_norm(rank_one[..., :p]), 0.01) * 5 / rate))
    dense = np.concatenate([matrices(3, rate / 5), offsets(3)], axis=2)
    steps = {"rank one": rank_one, "dense generators": dense, "mixed generators": [*rank_one[:2], dense[0]]}
    chosen = np.array(steps[kind])
    return sv.Packet.from_generators(
        matrices(1, 0.4 * rate)[0], offsets(1)[0], chosen[..., :p], chosen[..., p:]
    )


def _norm(matrices):
    return max(np.linalg.norm(matrices, 2, axis=(1, 2)).max(), 1e-9)
