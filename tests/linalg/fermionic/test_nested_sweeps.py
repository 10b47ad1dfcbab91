"""The sweeps of nested peeling, along any tree of merges, against the span's projector."""

import numpy as np
import reference as ref
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from cirqdpp.linalg.fermionic.nested import Merge, dense_sweeps, sparse_sweeps
from cirqdpp.linalg.fermionic.peeling import sweep_matrix


def random_merges(X, rng):
    """A column that closes is a full mode, and modes beyond the open columns are empty."""
    groups, merges = {i: ([i], int(row.any()), row != 0) for i, row in enumerate(X)}, []
    while len(groups) > 1:
        a, b = rng.choice(list(groups), 2, replace=False).tolist()
        rows, modes, columns = (x + y for x, y in zip(groups.pop(a), groups.pop(b), strict=True))
        is_open = columns & np.delete(X, rows, axis=0).any(axis=0)
        full = columns.sum() - is_open.sum()
        left = min(modes - full, is_open.sum())
        groups[len(X) + len(merges)] = rows, left, is_open
        merges.append(Merge(a, b, frozenset(np.flatnonzero(is_open)), modes - full - left, full))
    return merges


@given(st.integers(0, 10**6), st.integers(1, 4), st.booleans(), st.booleans())
def test_every_swept_mode_is_empty_or_full(seed, r, complex_, sparse):
    rng = np.random.default_rng(seed)
    X = np.round(ref.gaussian(rng, 3, r, complex_))
    X = rng.permutation(np.vstack([np.eye(r), X, X[:1], 2 * np.eye(r)]))
    basis = scipy.linalg.orth(X)
    K = basis @ basis.conj().T
    has_mode, merges = X.any(axis=1), random_merges(X, rng)
    if sparse:
        sweeps, _ = sparse_sweeps(sp.csr_array(X), has_mode, merges)
    else:
        sweeps = dense_sweeps(basis, has_mode, merges)
    groups = [row[None][: int(has)] for row, has in zip(np.eye(len(X)), has_mode, strict=True)]
    for merge, found in zip(merges, sweeps, strict=True):
        modes = np.vstack([groups[merge.first], groups[merge.second][::-1]]).astype(complex)
        for mode, is_full in zip(found.modes, found.filled, strict=True):
            modes[: len(mode)] = sweep_matrix(mode) @ modes[: len(mode)]
            np.testing.assert_allclose(modes[0] @ K, is_full * modes[0], atol=1e-10)
            modes = modes[1:]
        groups.append(modes)
    assert len(groups[-1]) == 0
