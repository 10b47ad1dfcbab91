"""The paper's pyramid loader."""

from __future__ import annotations

import numpy as np

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.loaders.paper import PaperLoader


class Pyramid(PaperLoader):
    name = "pyramid"
    on_a_line = True

    def rotations(self, support: np.ndarray) -> t.Tape:
        """A staircase between neighbours, which has to carry the weight across inner zeros."""
        targets = np.arange(support[-1], support[0], -1)
        return t.gates(t.RBS, targets - 1, targets)


ENTRY = Pyramid()
