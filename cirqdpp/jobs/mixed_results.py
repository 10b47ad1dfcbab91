"""Reading the jobs of a mixture. Each says in its `points` which component every entry ran."""

from __future__ import annotations

import functools
import itertools

import numpy as np

from cirqdpp.backends.bridge import Entry, Retrieval, own_errors
from cirqdpp.backends.repair import Treatment
from cirqdpp.jobs.record import Record
from cirqdpp.sampling.filling import Filling
from cirqdpp.sampling.run import Tallies
from cirqdpp.sampling.samples import Tally


class MixedResults:
    """The samples of a mixture's record, from the jobs collected so far."""

    def __init__(self, record: Record, treatment: Treatment) -> None:
        (part,), self._record, self._collected = record.parts, record, 0
        assert part.draws is not None
        tally = Tally(record.count, part.provenance, treatment.repair, treatment.swaps)
        self.tallies = Tallies([part.dpp], [tally])
        self.filling = Filling(part.draws, tally, part.postselector(treatment, record.seed))

    def collect(self, jobs: Retrieval, timeout: float | None) -> list[str]:
        """Wait for the jobs that are new since the last call, and return why any failed."""
        record, failures = self._record, []
        try:
            with own_errors():
                for entry in itertools.islice(record.job_list.jobs, self._collected, None):
                    use = functools.partial(self._add, entry)
                    failures += jobs.collect([entry], record.places_of, timeout, use)
                    self._collected += 1
        finally:
            self.filling.settle()
        return failures

    def _add(self, entry: Entry, bits: np.ndarray) -> None:
        listed = np.concatenate(entry.points or [])
        width = bits.shape[1] // len(listed)
        table = bits.reshape(len(bits), len(listed), width)
        for component in np.unique(listed).tolist():
            self.filling.add(component, table[:, listed == component].reshape(-1, width))
