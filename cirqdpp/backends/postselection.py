"""From measured bits to accepted samples."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cirqdpp.backends.repair import Repairer
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.laws.forms import Selection
from cirqdpp.laws.model import Model

# The statuses of a shot. WRONG_K has r ones but not a k-DPP's k items, and REJECTED has fewer ones,
# as a noiseless shot may. The rest are noise.
ACCEPTED, WRONG_K, REJECTED, PADDING, TOO_MANY, PARITY, IMPOSSIBLE, TOO_FEW = range(8)
DISCARD_CAUSES = {
    "padding": PADDING,
    "too_many": TOO_MANY,
    "parity": PARITY,
    "impossible": IMPOSSIBLE,
}
CERTAIN = -1e-9  # ln of a chance that is 1 but for rounding.


def broken_by_noise(statuses: np.ndarray) -> np.ndarray:
    """Which shots no noiseless run gives. Repairing any other would bias such a run."""
    return statuses > REJECTED


def discard_counts(statuses: np.ndarray) -> dict[str, int]:
    """The noisy shots by cause, from the number of shots of each status.

    Too few ones are noise only in some circuits, so that cause is listed only where it occurs.
    """
    counts = {cause: int(statuses[status]) for cause, status in DISCARD_CAUSES.items()}
    return counts | ({"too_few": int(statuses[TOO_FEW])} if statuses[TOO_FEW] else {})


@dataclass(frozen=True)
class Batch:
    """The status of each shot in order, and the accepted samples' sizes and concatenated items.

    A shot of several `copies` has a status for each, in turn. A repaired shot counts as accepted.
    After a `Repairer`, each sample has an entry in `repaired`, and the number of items that it
    gained or lost in `changed`.
    """

    statuses: np.ndarray
    items: np.ndarray
    sizes: np.ndarray
    copies: int = 1
    repaired: np.ndarray | None = None
    changed: np.ndarray | None = None

    def treated(self, repairer: Repairer | None, is_broken: np.ndarray | None = None) -> Batch:
        """The batch after the repair of the samples that are marked broken, and the swaps."""
        if repairer is None:
            return self
        is_broken = np.zeros(len(self.sizes), bool) if is_broken is None else is_broken
        items, sizes, changed = repairer(self.items, self.sizes, is_broken)
        return replace(self, items=items, sizes=sizes, repaired=is_broken, changed=changed)

    @classmethod
    def all_accepted(cls, items: np.ndarray, sizes: np.ndarray) -> Batch:
        return cls(np.zeros(len(sizes), np.uint8), items, sizes)

    @classmethod
    def of_masks(cls, masks: np.ndarray, statuses: np.ndarray | None = None) -> Batch:
        """From the accepted samples' masks. Without `statuses`, every shot was accepted."""
        statuses = np.zeros(len(masks), np.uint8) if statuses is None else statuses
        return cls(statuses, np.nonzero(masks)[1].astype(np.int32), masks.sum(axis=1))

    @classmethod
    def of_rows(cls, rows: np.ndarray, accepted: np.ndarray | None = None) -> Batch:
        """From a row of items for each sample. Without `accepted`, every shot was accepted."""
        statuses = (
            np.zeros(len(rows)) if accepted is None else np.where(accepted, ACCEPTED, REJECTED)
        )
        return cls(statuses.astype(np.uint8), rows.ravel(), np.full(len(rows), rows.shape[1]))


class Preselected(NamedTuple):
    """Which shots had r ones, and the bits of those alone."""

    kept: np.ndarray
    bits: np.ndarray


@dataclass(frozen=True)
class Postselector:
    """Decodes shots, post-selects on size and, with `validate`, discards what the law forbids.

    `exact` says that the shots come from a noiseless simulator of ours. They cannot have
    probability zero, so that test, the only one that costs linear algebra, is left out.
    A `repairer` saves the shots that noise broke, if it is asked to, and takes the swaps.
    """

    model: Model
    selection: Selection
    decoder: Decoder
    validate: bool
    exact: bool
    copies: int = 1
    repairer: Repairer | None = None

    def __call__(self, shots: np.ndarray | Preselected) -> Batch:
        if not isinstance(shots, Preselected):
            bits = shots.reshape(len(shots) * self.copies, self.decoder.width)
            return replace(self._classify(bits), copies=self.copies)
        batch, statuses = self._classify(shots.bits), np.full(len(shots.kept), REJECTED, np.uint8)
        statuses[shots.kept] = batch.statuses
        return replace(batch, statuses=statuses)

    def of_size(self, r: int) -> Postselector:
        """The same for a mixture's component of r eigenvectors."""
        repairer = self.repairer and self.repairer.of_size(r)
        return replace(self, selection=self.selection._replace(r=r), repairer=repairer)

    def _classify(self, bits: np.ndarray) -> Batch:
        (r, project, size, certain), n = self.selection, self.model.n
        rows, padded = self.decoder(bits)
        ones = rows.sum(axis=1, dtype=np.int32)
        items, statuses = self.decoder.items(rows, n), np.zeros(len(rows), np.uint8)
        if size is not None:
            statuses[items.sum(axis=1) != size] = WRONG_K
        if project:
            statuses[ones != r] = REJECTED
        if self.validate:
            if certain:
                statuses[statuses == REJECTED] = TOO_FEW
            if size is not None and not self.exact and self.model.log_sized > CERTAIN:
                statuses[statuses == WRONG_K] = IMPOSSIBLE
            statuses[(ones - r) % 2 == 1] = PARITY
            statuses[ones > r] = TOO_MANY
            statuses[padded] = PADDING
            if not self.exact:
                kept = np.flatnonzero(statuses == ACCEPTED)
                statuses[kept[~self._possible(items[kept])]] = IMPOSSIBLE
        is_saved = broken_by_noise(statuses) & bool(
            self.repairer and self.repairer.treatment.repair
        )
        statuses[is_saved] = ACCEPTED
        is_sample = statuses == ACCEPTED
        batch = Batch.of_masks(items[is_sample], statuses)
        return batch.treated(self.repairer, is_saved[is_sample])

    def _possible(self, masks: np.ndarray) -> np.ndarray:
        possible, sizes = np.zeros(len(masks), bool), masks.sum(axis=1)
        for size in np.unique(sizes).tolist():
            if size in self.model.sizes():
                group = np.flatnonzero(sizes == size)
                subsets = np.nonzero(masks[group])[1].reshape(len(group), size)
                distinct, which = np.unique(subsets, axis=0, return_inverse=True)
                possible[group] = (self.model.weigh(distinct) > -np.inf)[which]
        return possible
