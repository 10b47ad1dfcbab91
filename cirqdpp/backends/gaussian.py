"""`backend="gaussian"`, and any `GaussianSimulator` without noise."""

from __future__ import annotations

import functools
import math

import numpy as np

from cirqdpp.backends.base import Backend, ComponentDraw
from cirqdpp.backends.postselection import Preselected
from cirqdpp.backends.shot_source import Draw, ShotCost
from cirqdpp.circuits.amplification.phases import Phased
from cirqdpp.circuits.amplification.schedules import Schedule
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.circuits.layout.columns import Columns
from cirqdpp.circuits.loaders import LOADERS
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.peeling.blocks import SlaterBlock
from cirqdpp.circuits.peeling.spans import peeling_seconds
from cirqdpp.classical.determinantal import projection_operations
from cirqdpp.classical.modes import GaussianShots, SlaterShots
from cirqdpp.classical.peeled import PeeledShots
from cirqdpp.core.errors import LimitError
from cirqdpp.planning.design import Design, UnfitError
from cirqdpp.planning.methods.base import Method
from cirqdpp.planning.mixtures.components import Mixture
from cirqdpp.planning.mixtures.design import MixtureDesign
from cirqdpp.planning.problem import Problem
from cirqdpp.simulators.gaussian.running.passes import PassesState, passes_seconds

MAX_ENTRIES = 50_000_000
MAX_COLUMNS = 5000
_MAX_PEELED_ROWS = 200_000
_USUAL_COUNT = 100  # Loaders are compared by their time for this many samples.
_MAX_SECONDS = 3600


class GaussianBackend(Backend):
    name = "gaussian"
    noiseless = trusted = free_fermions_only = True

    def __init__(self, own_seed: np.random.Generator | None = None) -> None:
        self.own_seed = own_seed

    def loaders(self, problem: Problem, method: Method) -> list[Loader]:
        """The one loader to use: "sparse", or "peeled" where that is quicker or the only way.

        Whole loaders all simulate alike, and the single gates of "sparse" are free-fermion too.
        """
        whole, peeled, columns = LOADERS["sparse"], LOADERS["peeled"], method.columns(problem)
        if not peeled.suits(columns):
            return [whole]
        if columns.is_paired or _is_too_large(columns):
            return [peeled]
        designs = (
            Design(problem, method, problem.spec(problem.outline, each, Schedule()))
            for each in (whole, peeled)
        )
        return [min(designs, key=lambda design: self.run_seconds(design, _USUAL_COUNT)).loader]

    def screen(self, columns: Columns) -> None:
        if not columns.is_orthonormal or len(columns.used_rows) > _MAX_PEELED_ROWS:
            _require_size(columns)

    def check(self, design: Design) -> None:
        require_free_fermions(design)
        if not design.loader.peels:
            _require_size(design.spec.columns)
        if self.shot_cost(design).startup > _MAX_SECONDS:
            raise UnfitError(design, "would take the Gaussian simulator over an hour")

    def shot_cost(self, design: Design) -> ShotCost:
        columns = design.spec.columns
        n, r = len(columns.used_rows), columns.shape[1]
        if design.loader.peels and not columns.is_paired:
            ranks = np.concatenate([[0], *(block.cut_ranks() for block in columns.blocks)])
            seconds = float((1e-7 + 1e-9 * ranks**2).sum())
            return ShotCost(seconds, 3 * n + 1, "threads", peeling_seconds(ranks))
        entries = n * r if columns.is_orthonormal else columns.matrix.nnz
        startup = passes_seconds(n, r, entries, design.schedule.passes)
        if columns.is_orthonormal:
            startup += 1e-9 * n * r * r
        if not design.problem.loader_input.project:
            return ShotCost(4e-10 * n * (2 * r + 2) ** 2 + 1e-7, 3 * n + 1, "threads", startup)
        kept = math.exp(design.log_expected - design.log_sized)
        sampling = 1e-10 * projection_operations(n, r, columns.is_complex) + 2e-9 * n + 1e-7
        return ShotCost(2e-8 + kept * sampling, 16 + int(4 * n * kept), "threads", startup)

    def start(self, design: Design) -> tuple[Draw, Decoder]:
        """The draw and its decoder, computed from the columns with no gate built.

        Whole loaders act alike, and the order of the rows plays no part.
        """
        columns, schedule = design.spec.columns, design.schedule
        if design.loader.peels and not columns.is_paired:
            return _peeled(design)
        matrix = columns.matrix[columns.used_rows]
        phases = schedule.phases if isinstance(schedule, Phased) else np.zeros(0)
        if len(phases):
            matrix = matrix[:, design.spec.ordered.order]
        places = np.full(columns.shape[0], -1)
        places[columns.used_rows] = range(matrix.shape[0])
        decoder = Decoder(matrix.shape[0], (), tuple(places.tolist()), design.spec.flipped)
        state = PassesState(matrix, phases)
        if design.problem.loader_input.project:
            return _NumberFirst(state), decoder
        return GaussianShots(state.covariance()), decoder

    def start_components(self, design: MixtureDesign) -> ComponentDraw:
        return functools.partial(_component_shots, design.mixture)


def _component_shots(
    mixture: Mixture, component: np.ndarray, shots: int, rng: np.random.Generator
) -> np.ndarray:
    if not len(component):
        return np.zeros((shots, mixture.decoder.width), bool)
    return SlaterShots(mixture.vectors(component))(shots, rng)


def require_free_fermions(design: Design) -> None:
    if design.schedule.grover_steps or design.method.needs_feedback:
        raise LimitError(
            f'the Gaussian simulator cannot run method="{design.method.name}", as Grover steps '
            'are not free-fermion gates: use method="phased", or method="qr"'
        )
    if reason := design.loader.not_free_fermion:
        raise LimitError(
            f'the Gaussian simulator cannot run loader="{design.loader.name}", as {reason}: '
            'use another loader, or backend="classical"'
        )


def _is_too_large(columns: Columns) -> bool:
    return len(columns.used_rows) * columns.shape[1] > MAX_ENTRIES or columns.shape[1] > MAX_COLUMNS


def _require_size(columns: Columns) -> None:
    if _is_too_large(columns):
        raise LimitError(
            f"the Gaussian simulator takes up to {MAX_COLUMNS:,} columns and {MAX_ENTRIES:,} "
            f"entries, or {_MAX_PEELED_ROWS:,} rows to peel, not {len(columns.used_rows):,} x "
            f'{columns.shape[1]:,}: use backend="classical"'
        )


def _peeled(design: Design) -> tuple[Draw, Decoder]:
    """The draw and decoder of each block's one-ended circuit.

    Every mode is measured right after its last gate.
    """
    columns = design.spec.columns
    blocks = [block for block in columns.blocks if isinstance(block, SlaterBlock)]
    flipped = [holes for block in blocks for holes in [block.complemented] * len(block.rows())]
    steps = tuple((bit, bit) for bit in np.flatnonzero(flipped).tolist())
    places = tuple(design.loader.places(columns).tolist())
    decoder = Decoder(len(flipped), steps, places, design.spec.flipped)
    return PeeledShots([block.peeling() for block in blocks]), decoder


class _NumberFirst:
    """Measures the number of particles first, and draws bits only for shots that have all r."""

    def __init__(self, state: PassesState) -> None:
        self._full, self._slater = state.full_probability(), SlaterShots(state.orbitals)

    def __call__(self, shots: int, rng: np.random.Generator) -> Preselected:
        kept = rng.random(shots) < self._full
        return Preselected(kept, self._slater(int(kept.sum()), rng))
