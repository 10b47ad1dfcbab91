"""A sampler's own calls: priced, recorded, sent and collected."""

from __future__ import annotations

import contextlib
import itertools
import logging
import math
import threading
import warnings
from collections.abc import Sequence

import cirq

from cirqdpp.core.atomic import PathLike
from cirqdpp.core.conditions import Register
from cirqdpp.core.machine import free_memory
from interop.devices.transpiled import Routed
from interop.errors import DeviceError, ExportError, JobError
from interop.runtime.billing import require_quota
from interop.runtime.job_list import new_record_path, require_unused
from interop.runtime.runner import Runner
from interop.runtime.sampler_record import RequestedResult, SamplerRecord
from interop.runtime.sending import Sender
from interop.runtime.sweeps import JobSpec, Point, job_specs, swept

_LOG = logging.getLogger("interop")
_FEW_SHOTS = 1000  # These cost less than a job's overhead.


class Calls:
    """Runs a sampler's calls. With a `path`, all go into that one record, one call at a time."""

    def __init__(self, runner: Runner, path: PathLike | None) -> None:
        self._runner, self._path = runner, path
        self._record: SamplerRecord | None = None
        self._lock = threading.Lock() if path else contextlib.nullcontext()

    def __reduce__(self) -> tuple[type[Calls], tuple[Runner, PathLike | None]]:
        """Pickle without the record, or both copies would give their results the same numbers."""
        return Calls, (self._runner, self._path)

    def run(
        self,
        circuits: Sequence[cirq.AbstractCircuit],
        sweeps: Sequence[Sequence[cirq.ParamResolver]],
        repetitions: Sequence[int],
    ) -> list[list[cirq.Result]]:
        runner, points, requested = self._runner, list[Point](), list[RequestedResult]()
        for circuit, resolvers, shots in zip(circuits, sweeps, repetitions, strict=True):
            for resolver, point in zip(resolvers, swept(runner, circuit, resolvers), strict=True):
                points.append(point)
                requested.append(RequestedResult(resolver, shots, _registers(point)))
        _require_room(requested)
        jobs = job_specs(runner, points, [each.repetitions for each in requested])
        with self._lock:
            if jobs:
                results = iter(self._results(jobs, requested))
            else:
                results = iter([each.result([]) for each in requested])
        return [list(itertools.islice(results, len(resolvers))) for resolvers in sweeps]

    def _results(self, jobs: list[JobSpec], requested: list[RequestedResult]) -> list[cirq.Result]:
        runner = self._runner
        path = self._path or (new_record_path() if runner.remote else None)
        sender = Sender(runner, path, runner.options.max_seconds)
        begun = self._record if self._record and self._record.job_list.exists else None
        record = begun or SamplerRecord(sender.job_list)
        sender.job_list = record.job_list
        if path and not record.job_list.exists:
            require_unused(path)
        self._check_cost(jobs, path)
        start, failure = len(record.requested), None
        record.requested += requested
        self._record = record if self._path else None
        try:
            try:
                for circuits, points, shots in jobs:
                    numbers = [[start + i for i in each] for each in points]
                    sender.send(circuits, shots, runner.rng, numbers)
            except JobError as error:
                failure = str(error)
            except (Exception, KeyboardInterrupt) as error:
                record.annotate(error, start)
                raise
            return record.collect(sender, runner.options.timeout, start, failure)
        finally:
            entries = record.job_list.jobs
            if not any(entry.points and entry.points[0][0] >= start for entry in entries):
                del record.requested[start:]  # Nothing was sent, so nothing is left to fetch.
                if record.job_list.exists:
                    record.job_list.save_or_warn()

    def _check_cost(self, jobs: list[JobSpec], path: PathLike | None) -> None:
        """Refuse a call that is over its budget or cannot run, and say what a paid one costs."""
        runner, budget = self._runner, self._runner.options.max_seconds
        seconds = sum(runner.meter(job.circuits).seconds(job.shots) for job in jobs)
        runs = [(routed, job.shots) for job in jobs for routed in job.circuits]
        shots = sum(routed.points * each for routed, each in runs)
        if budget is not None and seconds > budget:
            raise DeviceError(
                f"{shots:,} shots would take about {seconds:,.1f} s on {runner.name}, over "
                f"max_seconds={budget:g}: nothing was submitted"
            )
        if not runner.remote:
            for routed, each in runs:
                runner.rehearsal_seconds(routed, each)
            return
        units = require_quota(runner.service, seconds)
        if sum(_good_shots(*run) for run in runs) < 1:
            warnings.warn(
                f"by the calibration of {runner.name}, not one of these {shots:,} shots is "
                "expected to run free of error",
                stacklevel=2,
            )
        _LOG.warning(
            f"{runner.name}: shot budget {shots:,} (about {seconds:,.0f} seconds), in "
            f"{len(jobs)} job{'s' * (len(jobs) > 1)}{units}. The record is {path}"
        )


def _require_room(requested: list[RequestedResult]) -> None:
    """Refuse a call whose bits would not fit in memory, with the copies that decoding makes."""
    bits = sum(each.repetitions * r.size for each in requested for r in each.registers)
    if 3 * bits > free_memory():
        raise DeviceError(
            f"the {bits:,} measured bits of these shots do not fit in memory: nothing was "
            "submitted. Draw them in several calls"
        )


def _good_shots(routed: Routed, shots: int) -> float:
    """The expected shots that are free of error, counting a small run as `_FEW_SHOTS`."""
    return max(routed.points * shots, _FEW_SHOTS) * math.exp(routed.transpiled.log_fidelity)


def _registers(point: Point) -> list[Register]:
    """The registers of a point's circuit. Refuses one whose results Cirq could not record."""
    circuit = point.routed.transpiled.circuit
    keys = circuit.metadata["measurement_keys"]
    if not keys:
        raise DeviceError("the circuit has no measurement to sample")
    if point.values is None and circuit.parameters:
        names = [parameter.name for parameter in circuit.parameters]
        raise ExportError(f"cannot run a circuit with symbols: resolve {names} first")
    registers = [Register(each.name, keys[each.name], each.size) for each in circuit.cregs]
    if len({(each.key, each.size) for each in registers}) > len(set(keys.values())):
        raise DeviceError("a repeated measurement key must always measure as many qubits")
    return registers
