"""The plan that users hold: a planned circuit that also reads its own shots."""

from __future__ import annotations

from cirqdpp._checks import Seed, seed_sequence
from cirqdpp._progress import working
from cirqdpp.backends.repair import Treatment
from cirqdpp.planning.plans import PlannedCircuit
from cirqdpp.sampling.outside import reading_of, samples_from
from cirqdpp.sampling.samples import Samples


class Plan(PlannedCircuit):
    """A circuit, its decoder and its cost, as made by `plan`. Printing it compares alternatives.

    Costs come without building the circuit, and each attribute is computed on first use.
    """

    def samples(
        self,
        results: object,
        *,
        validate: bool = True,
        repair: bool = False,
        swaps: int = 0,
        seed: Seed = None,
    ) -> Samples:
        """The samples among shots of `circuit` that you ran with your own tools.

        If clearly more shots are valid in the reverse bit order, it warns. Where both orders give
        valid shots, only `goodness_of_fit` can tell them apart.

        Args:
            results: what Qiskit or Cirq returned, each in its own bit order: counts with binary or
                hexadecimal keys, a list of such strings, a `BitArray`, a sampler's result or its
                `data`, a Qiskit `Result` or a `cirq.Result`. An array of bits is in Cirq's order.
                Counts are shuffled, as is a result whose shots come sorted.
            validate: discard shots that the law makes impossible, and check the bit order.
            repair: turn a broken shot into a nearby valid one; see `sample`.
            swaps: the steps, for each sample, of a walk that leaves the law invariant.
            seed: repeats the shuffle, the repair and the swaps.

        Returns:
            `Samples` of the accepted shots, with the others counted in `shots`.

        Raises:
            InputError: for results that cannot be this circuit's: another width, probabilities in
                place of counts, several circuits' results, or shots that are valid only with their
                bits reversed. Also for counts by integer, which Cirq and Qiskit order oppositely,
                and for a mixture, which has no single circuit.
            LimitError: for counts of over 100 million shots, or more than fit in memory.
        """
        self._require_one_circuit()
        treatment, root = Treatment(validate, repair, swaps), seed_sequence(seed)
        with working("building the circuit"):
            reading = reading_of(self._design)
        return samples_from(results, self.dpp, *reading, treatment, root)
