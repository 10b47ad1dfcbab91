"""The paper's sparse loader."""

from __future__ import annotations

import numpy as np

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.loaders.paper import PaperLoader


class Sparse(PaperLoader):
    name = "sparse"

    def rotations(self, support: np.ndarray) -> t.Tape:
        """Each non-zero entry goes into the nearest one before it (the paper's Algorithm 4)."""
        pivots, targets = support[-2::-1], support[:0:-1]
        return t.gates(np.where(targets - pivots > 1, t.FBS, t.RBS), pivots, targets)


ENTRY = Sparse()
