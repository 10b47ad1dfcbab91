"""Choosing between the cuts and the cycles of a graph. Nothing is factored to decide."""

from __future__ import annotations

import math
from collections.abc import Callable

import scipy.sparse as sp

from cirqdpp.circuits.amplification.phases import tuned
from cirqdpp.circuits.layout.row_order import quick_span
from cirqdpp.circuits.specification import LEAST_GATES
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.laws.forms import LoaderInput, PreferCycles
from cirqdpp.laws.model import Model
from cirqdpp.linalg.fermionic.pairs import MAX_PASSES, estimate_pairs

BY_BLOCK = "blocks"  # The cuts of each block. Peeling costs the same in every basis.

_CLEARLY_FEWER = 4  # A basis with this many times fewer columns wins unexamined.
_EXAMINED_BLOCKS = 100  # Further blocks, unless they are large, go by their numbers of columns.
_LARGE_BLOCK = 100


def loader_input_in(model: Model, basis: str | None) -> LoaderInput:
    """The columns to load in this basis. None gives the law's own, as "cuts" does for trees."""
    rules: dict[str | None, PreferCycles] = {
        "auto": _Cheaper(),
        "cycles": lambda cuts, cycles: True,
        BY_BLOCK: lambda cuts, cycles: False,
    }
    if basis in rules and (loader_input := model.loader_input_by_block(rules[basis])):
        return loader_input
    if basis in ("cuts", "cycles") and model.loader_input.basis is None:
        raise InputError(
            f'basis="{basis}" goes with SpanningTrees or RootedForests, and this is another law'
        )
    return model.loader_input


class _Cheaper:
    """Tells whether a block's cycles take fewer gates a sample than its cuts, when phased."""

    def __init__(self) -> None:
        self._examined = 0

    def __call__(self, cuts: sp.csc_array, cycles: Callable[[], sp.csc_array]) -> bool:
        edges, rank = cuts.shape
        if edges - rank >= _CLEARLY_FEWER * rank:
            return False
        try:
            cycle_basis = cycles()
        except LimitError:
            return False
        if edges - rank == 1 or rank >= _CLEARLY_FEWER * (edges - rank):
            return True
        self._examined += 1
        fewer_cycles = edges - rank < rank
        if self._examined > _EXAMINED_BLOCKS and edges < _LARGE_BLOCK:
            return fewer_cycles
        first, second = (cycle_basis, cuts) if fewer_cycles else (cuts, cycle_basis)
        to_beat = _log_gates(first, math.inf)
        return fewer_cycles != (_log_gates(second, to_beat) < to_beat)


def _log_gates(columns: sp.csc_array, to_beat: float) -> float:
    """ln of the total span times the passes a sample, or inf once it is far above `to_beat`."""
    log_span = math.log(max(quick_span(columns), LEAST_GATES))
    try:
        pairs = estimate_pairs(columns, min(4 * math.exp(to_beat - log_span) + 4, MAX_PASSES))
    except LimitError:
        return math.inf
    schedule = tuned(pairs)
    return log_span + math.log(schedule.passes) - schedule.log_full(pairs)
