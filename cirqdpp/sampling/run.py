"""A run from its first shot to its `Samples`, or to an error that keeps them."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from tqdm import tqdm

from cirqdpp._checks import from_log
from cirqdpp._progress import on_terminal, showing, silence, working
from cirqdpp.core.errors import OutOfShotsError
from cirqdpp.laws.base import DPP
from cirqdpp.sampling.samples import Samples, Tally

Report: TypeAlias = Callable[[int, int], object]
Progress: TypeAlias = bool | Report | None


class Tallies(NamedTuple):
    """What a run has gathered: of one law, or of each law of a batch."""

    laws: Sequence[DPP]
    each: Sequence[Tally]
    is_batch: bool = False

    @property
    def found(self) -> int:
        return sum(tally.found for tally in self.each)

    @property
    def wanted(self) -> int:
        return sum(tally.count for tally in self.each)

    @property
    def spent(self) -> int:
        return self.each[0].spent

    def samples(self) -> Samples | list[Samples]:
        found = list(map(Samples, self.laws, self.each))
        return found if self.is_batch else found[0]


def preparing(progress: Progress) -> contextlib.AbstractContextManager[None]:
    """A context for the work before the first shot, which shows "planning" if progress is shown."""
    return working("planning") if progress is None or progress is True else silence()


@contextlib.contextmanager
def running(
    tallies: Tallies, progress: Progress, job_ids: Callable[[], tuple[str, ...]] = tuple
) -> Iterator[Report]:
    """Show progress while the tallies are filled, and raise OutOfShotsError if they are not.

    Any error that ends the run is given `.samples` and `.job_ids`.
    """
    try:
        with reporter(progress, tallies.wanted) as report, silence():
            yield report
        for i, (law, tally) in enumerate(zip(tallies.laws, tallies.each, strict=True)):
            if tally.missing:
                raise _out_of_shots(law, tally, f" of law {i}" if tallies.is_batch else "")
    except (Exception, KeyboardInterrupt) as error:
        vars(error).update(samples=tallies.samples(), job_ids=job_ids())
        raise


def _out_of_shots(law: DPP, tally: Tally, which: str) -> OutOfShotsError:
    found = tally.found
    if found or tally.spent == 0:
        rate = f"an observed acceptance of {found / max(tally.spent, 1):.3g}"
    else:
        rate = f"a plain acceptance of a = {from_log(law.log_acceptance)}"
    return OutOfShotsError(
        f"the budget of {tally.spent:,} shots gave {found:,} of {tally.count:,} samples{which}, "
        f"with {rate}: raise max_shots, or use a method that accepts more"
    )


@contextlib.contextmanager
def reporter(progress: Progress, count: int) -> Iterator[Report]:
    if callable(progress):
        yield progress
        return
    if not (progress or (progress is None and on_terminal())):
        yield lambda done, count: None
        return
    bar = tqdm(
        total=count, unit="sample", delay=0 if progress else 1, leave=bool(progress), miniters=0
    )
    with showing(bar):
        yield lambda done, _: bar.update(done - bar.n)
