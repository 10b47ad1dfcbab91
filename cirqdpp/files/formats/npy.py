"""NumPy's .npy and .npz files."""

from __future__ import annotations

import io

import numpy as np
import scipy.sparse as sp

from cirqdpp.core.errors import InputError
from cirqdpp.files.formats.arrays import checked_sparse, is_matrix, require_shape
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import Source, parsing


def numpy_matrix(source: Source, reading: Reading) -> np.ndarray | sp.sparray:
    """A .npy file, an array of a .npz file, or a SciPy sparse .npz file. Never a pickle."""
    data = source.content()
    with parsing(".npy or .npz"):
        content = np.load(io.BytesIO(data), allow_pickle=False)
        if not isinstance(content, np.ndarray):
            if reading.key is None and {"format", "shape", "data"} <= set(content):
                require_shape(*content["shape"])
                return checked_sparse(sp.load_npz(io.BytesIO(data)))
            content = content[reading.choose_key(list(content), "arrays")]
    if not is_matrix(content):
        raise InputError(f"expected a 2-D array of numbers, not {content.dtype} {content.shape}")
    return content
