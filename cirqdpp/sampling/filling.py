"""Gathering the samples of a mixture, each from the component that was drawn for it."""

from __future__ import annotations

import functools

import numpy as np

from cirqdpp.backends.postselection import ACCEPTED, Postselector
from cirqdpp.planning.mixtures.components import Draws
from cirqdpp.sampling.samples import Tally

_SIZES_KEPT = 16  # With repair, each holds a copy of the eigenvectors.
SHORTFALL = (
    "A mixture returns only the samples before its first missing one, as the others would favour "
    "its least noisy components"
)


class Filling:
    """A place for each sample, which only a valid shot of its own component can fill.

    The components were drawn independently, so the places are in random order, and how often a
    component's shots are discarded has no bearing on its share of the samples.

    Args:
        postselector: classifies shots. Each component puts its own size into the selection.
    """

    def __init__(self, draws: Draws, tally: Tally, postselector: Postselector) -> None:
        self._draws, self._tally = draws, tally
        self._postselector_for = functools.lru_cache(_SIZES_KEPT)(postselector.of_size)
        wanted = np.bincount(draws.order, minlength=len(draws.sizes))
        self._free = np.split(np.argsort(draws.order, kind="stable"), np.cumsum(wanted)[:-1])
        self._valid, self._tried = np.zeros((2, len(wanted)), np.int64)
        self._sizes = np.full(len(draws.order), -1, np.int32)  # It is -1 for an empty place.
        self._repaired, self._changed = np.zeros((2, len(draws.order)), np.int32)
        self._items, self._owners = [np.zeros(0, np.int32)], [np.zeros(0, np.int64)]
        self.filled = 0

    @property
    def waiting(self) -> np.ndarray:
        """The component of each empty place, in order."""
        return self._draws.order[self._sizes < 0]

    def rates(self, expected: np.ndarray | None = None) -> np.ndarray:
        """Each component's valid share so far, with one imagined shot at the expected share.

        By default that is the share of all components together.
        """
        overall = (self._valid.sum() + 1) / (self._tried.sum() + 1)
        return (self._valid + (overall if expected is None else expected)) / (self._tried + 1)

    def add(self, component: int, bits: np.ndarray) -> None:
        """Fill the component's next places from these shots, and ignore the shots after that."""
        tally, free = self._tally, self._free[component]
        tally.spent += len(bits)
        if not len(free):
            return
        batch = self._postselector_for(self._draws.sizes[component])(bits)
        valid = np.flatnonzero(batch.statuses == ACCEPTED)
        places, self._free[component] = free[: len(valid)], free[len(valid) :]
        examined = len(bits) if len(valid) < len(free) else int(valid[len(free) - 1]) + 1
        sizes = batch.sizes[: len(places)]
        self._items.append(batch.items[: sizes.sum()])
        self._owners.append(np.repeat(places, sizes))
        self._sizes[places] = sizes
        if batch.repaired is not None and batch.changed is not None:
            self._repaired[places] = batch.repaired[: len(places)]
            self._changed[places] = batch.changed[: len(places)]
        self._valid[component] += len(valid)
        self._tried[component] += len(bits)
        self.filled += len(places)
        tally.shots += examined
        tally.statuses += np.bincount(batch.statuses[:examined], minlength=len(tally.statuses))

    def settle(self) -> None:
        """Give the tally the samples before the first empty place. See `SHORTFALL`."""
        tally, found = self._tally, int(np.append(self._sizes, -1).argmin())
        tally.sizes = [self._sizes[:found]]
        by_place = np.argsort(np.concatenate(self._owners), kind="stable")
        tally.items = [np.concatenate(self._items)[by_place[: self._sizes[:found].sum()]]]
        tally.statuses[ACCEPTED] = found
        tally.repaired = int(self._repaired[:found].sum())
        tally.changed_bits = int(self._changed[:found].sum())
