"""Running several transpiled circuits at once, on disjoint parts of a chip."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.transpiler import Target
from scipy.sparse.csgraph import reverse_cuthill_mckee

from interop.devices.calibration import operations, scored
from interop.devices.placement import CircuitUsage, ErrorMap, Placement
from interop.devices.transpiled import Transpiled
from interop.devices.transpiling import translated
from interop.errors import DeviceError

_ERROR_RATIO = 2  # A copy is worth adding while its errors are within this factor of the best's.


class Region(NamedTuple):
    """The qubits of one copy of a source circuit.

    `circuit` numbers its packed circuit. `extra_errors` is how many more errors a shot makes there
    than on the best qubits.
    """

    source: int
    circuit: int
    layout: dict[int, int]
    extra_errors: float


def regions_on_a_chip(
    sources: Sequence[QuantumCircuit], copies: int | None, chip: ErrorMap
) -> list[Region]:
    """Regions for the copies of each source, sorted by source.

    With `copies` None, all the good copies that fit are added. A single source stays within one
    circuit. Several take as few circuits as the search finds.
    """
    usages = [CircuitUsage(source, chip) for source in sources]
    best = [each.best_placement(np.ones(chip.size, bool)) for each in usages]
    if len(sources) == 1 and copies:
        return _exact_copies(usages[0], best[0], copies, chip)
    regions: list[Region] = []
    free: list[np.ndarray] = []

    def assign(source: int, circuit: int, found: Placement | None, least: float) -> None:
        layout = found.layout if found else {qubit: qubit for qubit in usages[source].graph}
        regions.append(Region(source, circuit, layout, found.errors - least if found else 0.0))
        free[circuit][list(layout.values())] = False

    def place_beside_others(source: int, slack: float) -> bool:
        if (alone := best[source]) is None:
            return False
        for circuit in range(len(free))[-2:]:  # Earlier ones are as good as full.
            found = usages[source].best_placement(free[circuit])
            if found and found.errors <= max(_ERROR_RATIO * alone.errors, alone.errors + slack):
                assign(source, circuit, found, alone.errors)
                return True
        return False

    for source in sorted(range(len(sources)), key=lambda i: -len(usages[i].graph)):
        for _ in range(copies or 1):
            # A further circuit doubles the time, as does a region that halves the good shots.
            if not place_beside_others(source, slack=math.log(2)):
                free.append(np.ones(chip.size, bool))
                alone = best[source]
                assign(source, len(free) - 1, alone, alone.errors if alone else 0)
    growing = [] if copies else [i for i, each in enumerate(usages) if len(each.graph)]
    while growing:  # Each round takes a free qubit or ends.
        growing = [source for source in growing if place_beside_others(source, slack=0)]
    return sorted(regions, key=lambda each: each.source)


def _exact_copies(
    usage: CircuitUsage, best: Placement | None, copies: int, chip: ErrorMap
) -> list[Region]:
    """Regions for exactly this many copies of one source, in one circuit.

    Taking the best place first leaves gaps. If too few fit that way, the chip is filled from one
    side.
    """
    order = reverse_cuthill_mckee(sp.csr_array(np.isfinite(chip.link[:, :-1])))
    most = 1
    for bias in (0.0, np.arange(chip.size, dtype=float), np.argsort(order).astype(float)):
        free, regions = np.ones(chip.size, bool), list[Region]()
        while best and len(regions) < copies and (found := usage.best_placement(free, bias)):
            regions.append(Region(0, 0, found.layout, found.errors - best.errors))
            free[list(found.layout.values())] = False
        if len(regions) == copies:
            return regions
        most = max(most, len(regions))
    raise DeviceError(
        f"{copies:,} copies of a circuit of {len(usage.graph)} qubits do not fit on the "
        f"chip: there is room for {most}"
    )


def regions_without_a_chip(
    sources: Sequence[QuantumCircuit], copies: int, room: int
) -> list[Region]:
    """Regions where all qubits are alike: a circuit for each source, with its copies in a row."""
    regions = []
    for i, width in enumerate(source.num_qubits for source in sources):
        if copies * width > room:
            raise DeviceError(f"{copies:,} copies of {width} qubits do not fit in {room:,} qubits")
        for start in range(copies):
            regions.append(Region(i, i, {q: start * width + q for q in range(width)}, 0.0))
    return regions


def packed(
    sources: Sequence[QuantumCircuit],
    regions: Sequence[Region],
    names: Sequence[str],
    target: Target,
) -> list[Transpiled]:
    """The packed circuits of these regions. Each region's bits go to a register with its name."""
    results = []
    numbered = sorted(zip(regions, names, strict=True), key=lambda pair: pair[0].circuit)
    for _, group in itertools.groupby(numbered, key=lambda pair: pair[0].circuit):
        members = list(group)
        used = max(place for region, _ in members for place in region.layout.values()) + 1
        whole = QuantumCircuit(target.num_qubits if target.build_coupling_map() else used)
        for region, name in members:
            _append(whole, sources[region.source], region.layout, name)
        if not all(target.instruction_supported(*op) for op in operations(whole)):
            # Some links take their gate in one direction only, and some take no rzz.
            whole = translated(
                whole,
                target,
                optimization_level=1,
                initial_layout=list(range(whole.num_qubits)),
                routing_method="none",
            )
        results.append(scored(whole, target))
    return results


def _append(whole: QuantumCircuit, part: QuantumCircuit, layout: dict[int, int], name: str) -> None:
    whole.add_register(register := ClassicalRegister(part.num_clbits, name))
    qubits = {part.qubits[qubit]: whole.qubits[place] for qubit, place in layout.items()}
    bits = dict(zip(part.clbits, register, strict=True))
    for op in part.data:
        places = [qubits[qubit] for qubit in op.qubits]
        whole.append(CircuitInstruction(op.operation, places, [bits[bit] for bit in op.clbits]))
