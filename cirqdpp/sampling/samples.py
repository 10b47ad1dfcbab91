"""The result of a run."""

from __future__ import annotations

import itertools
import operator
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, overload

import numpy as np

from cirqdpp._checks import plural
from cirqdpp.backends.postselection import ACCEPTED, DISCARD_CAUSES, TOO_FEW, Batch, discard_counts
from cirqdpp.backends.shot_source import Provenance
from cirqdpp.classical.determinantal import as_masks
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.core.machine import fits_in_memory
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.fermions import as_law
from cirqdpp.laws.graphs.edges import edges_of
from cirqdpp.laws.items import Label, Sample
from cirqdpp.sampling.fit.result import GoodnessOfFit
from cirqdpp.sampling.fit.tables import table_of
from cirqdpp.sampling.fit.verdict import judge
from cirqdpp.sampling.joining import joint_provenance, require_same_law
from cirqdpp.sampling.subsets import numbered

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from cirqdpp.fermions.state import GaussianState

ELSEWHERE = "elsewhere"  # The backend of shots and samples that someone else drew.
_GIVEN = Provenance(ELSEWHERE, "given")


class Tally:
    """Gathers batches in order until it holds `count` samples, and ignores the shots after that."""

    def __init__(
        self, count: int, provenance: Provenance, repair: bool = False, swaps: int = 0
    ) -> None:
        self.count, self.provenance, self.repair, self.swaps = count, provenance, repair, swaps
        self.repaired = 0  # The samples that were broken shots.
        self.changed_bits = 0  # The items that repair and swaps put into samples or took out.
        self.spent = 0  # All shots, including those after the last sample.
        self.shots = 0  # Shots up to the last sample.
        self.statuses = np.zeros(TOO_FEW + 1, np.int64)
        self.items, self.sizes = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]

    @property
    def found(self) -> int:
        return int(self.statuses[ACCEPTED])

    @property
    def missing(self) -> int:
        return self.count - self.found

    def add(self, batch: Batch) -> None:
        places = np.flatnonzero(batch.statuses == ACCEPTED)[: self.missing]
        examined = len(batch.statuses) if len(places) < self.missing else places.max(initial=-1) + 1
        sizes = batch.sizes[: len(places)].astype(np.int32)
        self.items.append(batch.items[: sizes.sum()])
        self.sizes.append(sizes)
        if batch.repaired is not None and batch.changed is not None:
            self.repaired += int(batch.repaired[: len(places)].sum())
            self.changed_bits += int(batch.changed[: len(places)].sum())
        self.statuses += np.bincount(batch.statuses[:examined], minlength=len(self.statuses))
        if len(places):
            self.shots = self.spent + int(places[-1]) // batch.copies + 1
        self.spent += len(batch.statuses) // batch.copies


class Samples(Sequence[Sample]):
    """Independent samples, as a sequence of tuples of labels. Only item numbers are stored.

    A sample lists its labels in the law's order. To take its rows from an array, use
    `X[list(sample)]` or `X[samples.mask[i]]`: NumPy reads a tuple as one index for each axis.
    `first + second` joins two runs of one law, and a slice is a list.

    Args:
        dpp: the law, or a `GaussianState` for that of its occupied modes.
        subsets: anyone's samples, as lists of labels or as masks with a column for each item.
            Booleans are masks. So is a table of zeros and ones with n columns, unless each row
            also lists distinct labels. A DataFrame's columns are matched by label. Impossible
            subsets are kept, so that `goodness_of_fit` can report them.

    Raises:
        InputError: for an unknown or repeated label, or a mask of the wrong width.

    Attributes:
        dpp: the law.
        shots: shots examined up to the last accepted one, so len / shots estimates the acceptance.
            A run that ended early counts all of its shots. A device's shot counts once, however
            many copies it runs.
        method: the method that ran.
        loader: the loader that ran, or None on the classical backend.
        backend: the backend's name.
        grover_steps: the steps of the circuit; for "adaptive", of the last one.
        passes: the passes over the matrix in a shot of that circuit, or None if none ran.
        basis: for a circuit of spanning trees, "cuts", "cycles" or "mixed"; otherwise None.
        discarded: how many shots `validate=True` discarded as noise, by cause: "padding",
            "too_many", "parity" and "impossible". Where a noiseless shot is always accepted, any
            shots with "too_few" ones are listed too, so that every shot is a sample or has a cause.
        repair: whether broken shots were turned into nearby valid ones, which is a classical step.
        swaps: the steps of the classical walk that each sample then took.
    """

    def __init__(
        self, dpp: DPP | GaussianState, subsets: Iterable[Iterable[Label]] | Tally
    ) -> None:
        law = as_law(dpp)
        if not isinstance(subsets, Tally):
            items, sizes = numbered(model_of(law).items, subsets)
            self._set_fields(
                law, _GIVEN, items, sizes, len(sizes), dict.fromkeys(DISCARD_CAUSES, 0)
            )
            return
        tally = subsets  # A run of our own.
        items, sizes = np.concatenate(tally.items), np.concatenate(tally.sizes)
        shots = tally.spent if tally.missing else tally.shots
        self._set_fields(law, tally.provenance, items, sizes, shots, discard_counts(tally.statuses))
        self.repair, self.swaps, self._changed_bits = tally.repair, tally.swaps, tally.changed_bits

    def _set_fields(
        self,
        dpp: DPP,
        provenance: Provenance,
        items: np.ndarray,
        sizes: np.ndarray,
        shots: int,
        discarded: dict[str, int],
    ) -> None:
        self.dpp, self.shots, self._model = dpp, shots, model_of(dpp)
        self.method, self.loader = provenance.method, provenance.loader
        self.backend, self.grover_steps = provenance.backend, provenance.grover_steps
        self.passes, self.basis = provenance.passes, provenance.basis
        self._provenance = provenance
        self.repair, self.swaps, self._changed_bits = False, 0, 0
        self._is_uneven = False  # Whether joined runs differ in their repair or swaps.
        self.discarded, self._items = discarded, items
        self._starts = np.zeros(len(sizes) + 1, np.int64)
        np.add.accumulate(sizes, dtype=np.int64, out=self._starts[1:])

    @property
    def mask(self) -> np.ndarray:
        """A new (count, n) table of booleans, whose column j is the item `dpp.labels[j]`.

        Raises:
            LimitError: if it does not fit in memory.
        """
        if not fits_in_memory(len(self) * self._model.n):
            raise LimitError("the mask does not fit in memory: iterate over the samples instead")
        return as_masks(self._items, np.diff(self._starts), self._model.n)

    @property
    def changed(self) -> float:
        """The share of the measured items' bits that repair and swaps changed, in these samples."""
        return self._changed_bits / max(len(self) * self._model.n, 1)

    def __add__(self, other: Samples) -> Samples:
        """The samples of both runs, in order, with their shots and discards added up.

        Two laws count as one if they have the same labels in the same order, and agree to 2e-6 in
        their marginals and in `log_prob` of 16 draws from each. So a law that `fetch` rebuilt joins
        the original.

        Args:
            other: samples of the same law.

        Returns:
            New `Samples`. Names that differ are listed, as in backend="aer+qsim". Of two `swaps`,
            `passes` or `grover_steps` the larger is kept, and `changed` is weighted by the samples.

        Raises:
            InputError: if the laws differ.
        """
        if not isinstance(other, Samples):
            return NotImplemented
        require_same_law(self.dpp, other.dpp)
        causes = self.discarded | other.discarded
        both = Samples.__new__(Samples)
        both._set_fields(
            self.dpp,
            joint_provenance(self._provenance, other._provenance),
            np.append(self._items, other._items),
            np.append(np.diff(self._starts), np.diff(other._starts)),
            self.shots + other.shots,
            {c: self.discarded.get(c, 0) + other.discarded.get(c, 0) for c in causes},
        )
        both.repair, both.swaps = self.repair or other.repair, max(self.swaps, other.swaps)
        both._changed_bits = self._changed_bits + other._changed_bits
        differ = (self.repair, self.swaps) != (other.repair, other.swaps)
        both._is_uneven = differ or self._is_uneven or other._is_uneven
        return both

    def __len__(self) -> int:
        return len(self._starts) - 1

    @overload
    def __getitem__(self, index: int) -> Sample: ...
    @overload
    def __getitem__(self, index: slice) -> list[Sample]: ...
    def __getitem__(self, index: int | slice) -> Sample | list[Sample]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        i = range(len(self))[operator.index(index)]
        return self._model.items.labelled(
            self._items[self._starts[i] : self._starts[i + 1]].tolist()
        )

    def __iter__(self) -> Iterator[Sample]:
        return map(self._model.items.labelled, self._rows())

    def __repr__(self) -> str:
        notes = f", as {reason}" if (reason := reason_of(self)) else ""
        notes += f"; {mending}" if (mending := mending_of(self)) else ""
        return (
            f"<{len(self):,} samples of {self.dpp!r} from {self.shots:,} shots: "
            f"method={self.method!r}, loader={self.loader!r}, backend={self.backend!r}{notes}>"
        )

    def frequencies(self) -> dict[Sample, float]:
        """The share of each sample that was seen, most frequent first."""
        return {sample: times / len(self) for sample, times in Counter(self).most_common()}

    def total_variation(self, dpp: DPP | None = None) -> float:
        """The total variation distance between the samples' frequencies and a law of any size.

        Exact samples also have a distance, which is near 1 if the outcomes far outnumber them.
        `goodness_of_fit` allows for that.

        Args:
            dpp: the law to compare with; by default the sampled one.

        Returns:
            Half the sum over all subsets of |frequency - probability|, from 0 to 1.

        Raises:
            InputError: for no samples, or a sampled label that `dpp` lacks.
        """
        law = self.dpp if dpp is None else dpp
        model_of(law)  # Refuses anything but a law.
        counts = self._counts()
        exact = np.exp([law.log_prob(sample) for sample in counts])
        return float(np.maximum(np.array(list(counts.values())) / len(self) - exact, 0).sum())

    def goodness_of_fit(self, dpp: DPP | None = None) -> GoodnessOfFit:
        """Test the samples against a law of any size, by default the sampled one.

        A small law takes Pearson's test, with the rarest outcomes pooled into cells that expect at
        least 5 samples. Any other is tested by its marginals and pooled pair correlations. One
        impossible sample gives a p-value of 0. The same samples always get the same result.

        Args:
            dpp: the law to test against; by default the sampled one.

        Returns:
            The named tuple (statistic, degrees_of_freedom, pvalue), which prints as a verdict in
            words. It also has `test`, `marginal_error`, `marginal_uncertainty`, `marginal_item`,
            `unlikely_pvalue` and `unlikely_excess`.

        Raises:
            InputError: for no samples, too few to fill two of Pearson's cells, or a sampled label
                that `dpp` lacks.
        """
        law = self.dpp if dpp is None else dpp
        items = model_of(law).items
        self._require_samples()
        seen = np.flatnonzero(item_counts(self))
        numbers = np.zeros(self._model.n, np.int32)
        numbers[seen] = items.rows(self._model.items.labelled(seen.tolist()))
        return judge(law, table_of(numbers[self._items], np.diff(self._starts), len(items)))

    def to_dataframe(self) -> pd.DataFrame:
        """`mask`, with a row for each sample and the labels as columns."""
        import pandas as pd

        return pd.DataFrame(self.mask, columns=pd.Index(self.dpp.labels, tupleize_cols=False))

    def to_networkx(self) -> list[nx.Graph]:
        """For a law on a graph: each sample as a graph on all the nodes, with edge weights.

        Raises:
            InputError: if the law is not on a graph.
        """
        edges = edges_of(self.dpp)
        return [edges.subgraph(rows) for rows in self._rows()]

    def _rows(self) -> Iterator[list[int]]:
        return (self._items[a:b].tolist() for a, b in itertools.pairwise(self._starts.tolist()))

    def _counts(self) -> Counter[Sample]:
        self._require_samples()
        return Counter(self)

    def _require_samples(self) -> None:
        if len(self) == 0:
            raise InputError("there are no samples to compare")


def all_accepted(dpp: DPP, provenance: Provenance, items: np.ndarray, sizes: np.ndarray) -> Samples:
    """The samples of a run whose every shot gave one, from their concatenated items."""
    samples = Samples.__new__(Samples)
    samples._set_fields(dpp, provenance, items, sizes, len(sizes), dict.fromkeys(DISCARD_CAUSES, 0))
    return samples


def item_counts(samples: Samples) -> np.ndarray:
    """How many of the samples hold each item, with no table of them all."""
    return np.bincount(samples._items, minlength=len(samples.dpp.labels))


def reason_of(samples: Samples) -> str | None:
    """Why `method="auto"` orthogonalized on a simulator, if it did."""
    return samples._provenance.reason


def mending_of(samples: Samples) -> str | None:
    """What repair and swaps did, in words, if either was asked for."""
    steps = ["repair"] if samples.repair else []
    steps += [plural(samples.swaps, "swap")] if samples.swaps else []
    if not steps:
        return None
    done = " and ".join(steps) + (" (less in some joined runs)" if samples._is_uneven else "")
    return f"{done} changed {samples.changed:.1%} of the bits"
