"""Samples as a sparse table of ones, with a row for each sample and a column for each item."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cirqdpp.backends.shot_source import ShotSource
from cirqdpp.sampling.batches import BatchRunner

_BATCH_BYTES = 2**24
_BATCH_SECONDS = 0.1  # Ctrl-C waits for the batches under way.


def table_of(items: np.ndarray, sizes: np.ndarray, n: int) -> sp.csr_array:
    """The table for the samples' concatenated items."""
    starts = np.append(0, np.cumsum(sizes, dtype=np.int64))
    table = sp.csr_array((np.ones(len(items), np.int8), items, starts), (len(sizes), n))
    return table.sorted_indices()


def drawn_table(
    source: ShotSource, count: int, n: int, seed: np.random.SeedSequence
) -> sp.csr_array:
    """`count` samples from a source that accepts every shot."""
    shot_cost, (draw, postselect) = source.shot_cost, source.start()
    step = max(min(_BATCH_BYTES // shot_cost.size, int(_BATCH_SECONDS / shot_cost.seconds)), 1)
    sizes = [min(step, count - start) for start in range(0, count, step)]
    batches = map(postselect, BatchRunner(draw, shot_cost).run(sizes, seed.spawn(len(sizes))))
    return sp.vstack([table_of(batch.items, batch.sizes, n) for batch in batches], format="csr")
