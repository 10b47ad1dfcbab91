"""What the paper's three loaders share. They differ only in which pairs they rotate."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.givens import givens_angle
from cirqdpp.circuits.layout.columns import AS_GIVEN, Columns
from cirqdpp.circuits.loaders.product import OperatorLoader


class PaperLoader(OperatorLoader):
    """Rotates the vector onto its first non-zero entry, flips that qubit, and rotates back.

    If Givens rotations U take the unit vector x onto the pivot p, then C(x) = U^* f_p U, with f_p =
    Z_0 ... Z_{p-1} X_p. Clifford loaders are due to Kerenidis and Prakash (arXiv:2202.00054), and
    these three circuits are those of Fanuel and Bardenet's Section 5.1 (arXiv:2503.05906).
    """

    arrangement = AS_GIVEN
    rate = 4
    from_paper = True

    @abstractmethod
    def rotations(self, support: np.ndarray) -> t.Tape:
        """Rotations without angles. Each moves all the weight of qubit b into the pivot a."""

    def can_win(self, columns: Columns) -> bool:
        return False  # The ladder crosses the same span with half the gates.

    def column(self, support: np.ndarray, values: np.ndarray, dry: bool) -> t.Tape:
        unload, pivot = self.rotations(support), self.pivot(support)
        weights = dict(zip(support.tolist(), values.tolist(), strict=True))
        if not dry:
            for step in np.flatnonzero(unload[:, 0] >= t.RBS):
                a, b = int(unload[step, 1]), int(unload[step, 2])
                first, second = weights.get(a, 0.0), weights[b]
                angle = givens_angle(first, second)
                weights[a] = math.cos(angle) * first + math.sin(angle) * second
                unload[step, 3] = -angle
        return t.conjugated(unload, t.signed_flip(pivot, weights[pivot]))
