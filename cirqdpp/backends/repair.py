"""The classical steps after a shot: repairing it if noise broke it, and then swapping items."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cirqdpp._checks import whole_number
from cirqdpp.classical.forms import NEVER_DRAWN, Network, Spectrum
from cirqdpp.classical.tree_walk import TreeWalk
from cirqdpp.classical.volume_walk import VolumeWalk
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.laws.base import DPP, kind_of, model_of
from cirqdpp.laws.conditioned import ConditionedModel
from cirqdpp.laws.model import Model

_MAX_OPERATIONS = 10**12  # For the swaps of one sample, which then take minutes.
_OPERATIONS_A_CALL = 10**8  # Compiled code is deaf to Ctrl-C.


@dataclass(frozen=True)
class Treatment:
    """What is done to a run's shots, as `sample` takes it. Making one checks the options."""

    validate: bool = True
    repair: bool = False
    swaps: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.repair, bool | np.bool_):
            raise InputError(f"repair must be True or False, not {self.repair!r}")
        swaps = whole_number(self.swaps, "swaps")
        vars(self).update(validate=bool(self.validate), repair=bool(self.repair), swaps=swaps)
        if self.changes_shots and not self.validate:
            raise InputError(
                "repair and swaps must tell the valid shots from the broken ones, so they cannot "
                "go with validate=False"
            )

    @property
    def changes_shots(self) -> bool:
        return self.repair or self.swaps > 0

    def require_served(self, dpp: DPP) -> None:
        """Refuse a law that cannot be treated so. Call it before any shot is spent."""
        if self.changes_shots:
            self._walk(dpp)

    def repairer(self, dpp: DPP, seed: int) -> Repairer | None:
        """The repairer for one run of a law, or None if shots stay as they are."""
        if not self.changes_shots:
            return None
        return Repairer(model_of(dpp), self._walk(dpp), self, np.random.default_rng(seed))

    def _walk(self, dpp: DPP) -> TreeWalk | VolumeWalk:
        form = model_of(dpp).walk_form()
        if form is None:
            raise InputError(
                "repair and swaps serve projection laws, spanning trees, L-ensembles, k-DPPs and "
                f"other laws with a Hermitian kernel, and this {kind_of(dpp)} is none of those"
            )
        walk = TreeWalk(form) if isinstance(form, Network) else VolumeWalk(form)
        if self.swaps > (most := _MAX_OPERATIONS // walk.operations):
            raise LimitError(f"swaps is {self.swaps:,}, and the limit for this law is {most:,}")
        return walk


def repair_seed(root: np.random.SeedSequence) -> int:
    """The seed of a run's repairs and swaps. It leaves the shots' own seeds as they are.

    It has 53 bits, which any reader of JSON keeps.
    """
    return int(root.generate_state(5, np.uint64)[-1]) >> 11


@dataclass(frozen=True)
class Repairer:
    """Treats the batches of one run. They share a generator, so they must come in order.

    `sized` repairs in place of `walk`, where a shot must be brought back to one size.
    """

    model: Model
    walk: TreeWalk | VolumeWalk
    treatment: Treatment
    rng: np.random.Generator
    sized: VolumeWalk | None = None

    def of_size(self, size: int) -> Repairer:
        """The same, but repair gives this many open items, as a mixture's component does."""
        form = self.model.walk_form()
        assert isinstance(form, Spectrum)
        if form.size is not None:
            return self
        finite = np.minimum(form.log_odds, -np.log(NEVER_DRAWN))
        return replace(self, sized=VolumeWalk(Spectrum(form.vectors, finite, size)))

    def __call__(
        self, items: np.ndarray, sizes: np.ndarray, is_broken: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Repair the broken subsets, and then take the swaps from every one.

        Subsets come and go as their concatenated sorted items and their sizes. The third result
        counts the items that each one gained or lost.
        """
        model = self.model
        if isinstance(model, ConditionedModel):
            treated = model.embedded(*self._treated(*model.undecided(items, sizes), is_broken))
        else:
            treated = self._treated(items, sizes, is_broken)
        n, starts = max(model.n, 1), np.arange(len(sizes)) * model.n
        cells = [rows + np.repeat(starts, counts) for rows, counts in ((items, sizes), treated)]
        changed = np.setxor1d(cells[0], cells[1], assume_unique=True)
        return *treated, np.bincount(changed // n, minlength=len(sizes))

    def _treated(
        self, items: np.ndarray, sizes: np.ndarray, is_broken: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        walk, ends, sizes = self.walk, np.cumsum(sizes), sizes.astype(np.int64)
        # A valid shot can outgrow the walk, which leaves out eigenvectors that are never drawn.
        is_broken = is_broken | (sizes > walk.places)
        table, places = np.zeros((len(sizes), walk.places), np.int64), np.arange(walk.places)
        table[(places < sizes[:, None]) & ~is_broken[:, None]] = items[~np.repeat(is_broken, sizes)]
        for i in np.flatnonzero(is_broken).tolist():
            sample = (self.sized or walk).repaired(items[ends[i] - sizes[i] : ends[i]], self.rng)
            table[i, : len(sample)], sizes[i] = sample, len(sample)
        if self.treatment.swaps and walk.places:
            self._swap(table, sizes)
        is_filled = places < sizes[:, None]
        table[~is_filled] = self.model.n
        table.sort()
        return table[is_filled].astype(np.int32), sizes

    def _swap(self, table: np.ndarray, sizes: np.ndarray) -> None:
        """Take the swaps in short calls. Each call first spends about a step on every place."""
        walk, swaps = self.walk, self.treatment.swaps
        steps = max(_OPERATIONS_A_CALL // walk.operations, walk.places)
        samples = max(steps // (swaps + walk.places), 1)
        for start in range(0, len(table), samples):
            part = slice(start, start + samples)
            for done in range(0, swaps, steps):
                walk.swap(table[part], sizes[part], min(steps, swaps - done), self.rng)
