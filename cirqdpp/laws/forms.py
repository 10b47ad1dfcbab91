"""What a law tells a circuit about itself. Plain data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from cirqdpp.classical.forms import Network
from cirqdpp.linalg.span import Span


class Selection(NamedTuple):
    """Which shots to keep of a circuit that loads r columns. See `LoaderInput`.

    `certain` says that a noiseless shot always has r ones, so that one with fewer is noise.
    """

    r: int
    project: bool
    size: int | None
    certain: bool = False


@dataclass(frozen=True)
class LoaderInput:
    """The columns to load and the shots to keep, for a circuit to sample a law.

    The circuit measures C(x_1)...C(x_r)|0>. The rows that are items then give the sample.

    Attributes:
        span: the unit columns. Rows past the law's items are helpers.
        project: keep only shots with r ones, which gives the projection DPP of the columns.
        size: also keep only shots with this many items.
        flipped: the items that are in the sample when their row is empty. A zero row then gives an
            item that is in every sample.
        basis: for spanning trees, what the columns are: "cuts", "cycles" or "mixed".
        network: for spanning trees, the graph whose edge e is row e.
        covariance: for fermions with pairing, that of the pure state on all the rows.
    """

    span: Span
    project: bool
    size: int | None = None
    flipped: tuple[int, ...] = ()
    basis: str | None = None
    network: Network | None = None
    covariance: np.ndarray | None = None

    @property
    def selection(self) -> Selection:
        return Selection(self.span.r, self.project, self.size)

    @property
    def log_a(self) -> float:
        """ln P(a shot survives the projection), by factoring the columns."""
        return self.span.log_gram if self.project else 0.0


# Whether to load a block by its cycles, given its cut matrix and a function for its cycle matrix.
PreferCycles: TypeAlias = Callable[[sp.csc_array, Callable[[], sp.csc_array]], bool]
