"""Greedy rankings in which rounding could outweigh the items of low quality."""

import mpmath
import numpy as np
import pytest
import reference as ref
from hypothesis import given, settings
from hypothesis import strategies as st

import cirqdpp as cd


def ranking_by_rank(U, quality, k, window):
    """For rows in general position but for copies: under d picks span only their own copies."""
    copies, chosen = np.unique(U, axis=0, return_inverse=True)[1].ravel(), []
    for _ in range(k):
        seen = chosen[-min(window, U.shape[1] - 1) :]
        normals = np.linalg.svd(U[seen])[2][len(seen) :].conj().T if seen else np.eye(U.shape[1])
        gains = np.linalg.norm(U @ normals, axis=1) * quality
        gains[chosen] = gains[np.isin(copies, copies[seen])] = 0
        chosen.append(int(np.argmax(gains >= gains.max() * (1 - 1e-12))))
    return tuple(chosen)


def laws_of(U, quality):
    F = U * quality[:, None]
    return (
        cd.LEnsemble.from_points(U, kernel="cosine", quality=quality),
        cd.LEnsemble.from_points(U, kernel=lambda A, B: A @ B.conj().T, quality=quality),
        cd.LEnsemble.from_likelihood(F @ F.conj().T),
        cd.LEnsemble(F),
    )


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    complex_=st.booleans(),
    copies=st.booleans(),
    spread=st.sampled_from([1, 5, 30]),
    window=st.sampled_from([5, 11, 12, 20]),
)
def test_every_form_of_a_kernel_gives_the_exact_ranking(seed, complex_, copies, spread, window):
    rng = np.random.default_rng(seed)
    U = ref.unit(ref.gaussian(rng, 200, 12, complex_).T).T
    quality = np.exp(spread * rng.normal(size=200))
    if copies:
        U[100:], quality[100:] = U[:100], quality[:100]
    for law in laws_of(U, quality):
        assert law.greedy(60, window=window) == ranking_by_rank(U, quality, 60, window)
        assert law.greedy(12) == ranking_by_rank(U, quality, 12, 12)


@pytest.mark.parametrize("seed", range(5))
def test_a_window_above_the_rank_of_a_long_feed(seed):
    rng = np.random.default_rng(seed)
    U, quality = ref.unit(rng.normal(size=(16, 1000))).T, np.exp(8 * rng.normal(size=1000))
    law = cd.KDPP.from_points(U, 5, kernel="cosine", quality=quality)
    assert law.greedy(200, window=20) == ranking_by_rank(U, quality, 200, 20)


def test_an_rbf_ranking_with_copies_matches_high_precision():
    rng = np.random.default_rng(0)
    X, quality = np.tile(rng.normal(size=(12, 2)), (2, 1)), np.exp(25 * rng.normal(size=24))
    with mpmath.workdps(150):
        points = [mpmath.matrix(x.tolist()) for x in X]
        S = [[mpmath.exp(-(mpmath.norm(x - y) ** 2) / 8) for y in points] for x in points]
        chosen = []
        for _ in range(16):
            options = [[*chosen[-6:], i] for i in range(24) if i not in chosen]
            minors = [mpmath.det([[S[i][j] for j in rows] for i in rows]) for rows in options]
            gains = [m * quality[rows[-1]] ** 2 for m, rows in zip(minors, options, strict=True)]
            chosen.append(options[gains.index(max(gains))][-1])
    law = cd.LEnsemble.from_points(X, length_scale=2, quality=quality)
    assert law.greedy(16, window=6) == tuple(chosen)
