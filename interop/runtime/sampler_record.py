"""The record of a sampler's own calls, and their results. docs/command.md describes the format."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import cirq
import numpy as np

from cirqdpp.core.atomic import PathLike
from cirqdpp.core.conditions import Register
from interop.errors import JobError
from interop.runtime.job_list import Entry, JobList, Json
from interop.runtime.jobs import Place
from interop.runtime.retrieval import Retrieval


class RequestedResult(NamedTuple):
    """One `cirq.Result` that a call asked for."""

    params: cirq.ParamResolver
    repetitions: int
    registers: list[Register]

    @property
    def width(self) -> int:
        return sum(register.size for register in self.registers)

    def result(self, tables: list[np.ndarray]) -> cirq.Result:
        """The result from (shots, width) tables of bits, of which any surplus is left out."""
        bits = np.vstack([np.zeros((0, self.width), bool), *tables])[: self.repetitions]
        ends = np.cumsum([register.size for register in self.registers])
        found: dict[str, list[np.ndarray]] = {}
        for register, own in zip(self.registers, np.hsplit(bits, ends), strict=False):
            found.setdefault(register.key, []).append(own)
        records = {key: np.stack(each, 1).astype(np.int8) for key, each in found.items()}
        return cirq.ResultDict(params=self.params, records=records)


@dataclass
class SamplerRecord:
    """The results that were asked for, in order, and the jobs that hold their shots."""

    FORMAT: ClassVar = "cirqdpp sampler record"
    VERSION: ClassVar = 2

    job_list: JobList
    requested: list[RequestedResult] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.job_list.header = self._header

    @classmethod
    def read(cls, path: PathLike, fields: dict[str, Json]) -> SamplerRecord:
        """The record with these fields. Raises ValueError, TypeError or LookupError if damaged."""
        requested = [
            RequestedResult(
                cirq.ParamResolver(dict(cirq.read_json(json_text=json.dumps(each["params"])))),
                int(each["repetitions"]),
                [Register(name, key, int(size)) for name, key, size in each["registers"]],
            )
            for each in fields["results"]
        ]
        record = cls(JobList.read(path, fields), requested)
        for entry in record.job_list.jobs:
            if not entry.points or not all(0 <= i < len(requested) for i in _result_numbers(entry)):
                raise ValueError(f"job {entry.id} names no result, or one that is not listed")
            if entry.bits is not None:
                entry.load(sum(requested[i].width for i in _result_numbers(entry)))
        return record

    def collect(
        self, jobs: Retrieval, timeout: float | None, start: int = 0, failure: str | None = None
    ) -> list[cirq.Result]:
        """Wait for the results from number `start` on.

        Any error that ends the wait carries the results that finished. `failure` is the reason why
        some jobs were never sent.
        """
        failures = [failure] if failure else []
        own = (entry for entry in self._entries(start) if entry.id or not failure)
        try:
            failures += jobs.collect(own, self._places, timeout)
            results = self._results(start)
            pairs = zip(results, self.requested[start:], strict=True)
            if missing := sum(result.repetitions < each.repetitions for result, each in pairs):
                raise JobError(
                    f"{'; '.join(failures) or 'some jobs were never sent'}. That leaves "
                    f"{missing:,} of {len(results):,} results incomplete, and the error's .results "
                    f"has the rest. {self.job_list.how_to_fetch}",
                    next((e.id for e in self._entries(start) if e.bits is None), None),
                )
        except (Exception, KeyboardInterrupt) as error:
            self.annotate(error, start)
            raise
        return results

    def annotate(self, error: BaseException, start: int) -> None:
        """Give an error the finished results, the jobs and the record of the call that it ends."""
        vars(error).update(
            results=[result for result in self._results(start) if result.repetitions],
            job_ids=tuple(entry.id for entry in self._entries(start) if entry.id),
            record=self.job_list.path if self.job_list.exists else None,
        )
        if isinstance(error, KeyboardInterrupt) and self.job_list.exists:
            error.add_note(f"The jobs were not cancelled. {self.job_list.how_to_fetch}")

    def _entries(self, start: int) -> Iterator[Entry]:
        return (entry for entry in self.job_list.jobs if _result_numbers(entry)[0] >= start)

    def _places(self, entry: Entry) -> list[Place]:
        """The registers of each of the job's points in turn."""
        return [
            Place(circuit, register.name, register.size, point)
            for circuit, numbers in enumerate(entry.points or [])
            for point, number in enumerate(numbers)
            for register in self.requested[number].registers
        ]

    def _results(self, start: int) -> list[cirq.Result]:
        tables: list[list[np.ndarray]] = [[] for _ in self.requested]
        for entry in (entry for entry in self._entries(start) if entry.bits is not None):
            numbers = _result_numbers(entry)
            ends = np.cumsum([self.requested[i].width for i in numbers])
            for i, own in zip(numbers, np.hsplit(entry.load(ends[-1]), ends), strict=False):
                tables[i].append(own)
        return list(map(RequestedResult.result, self.requested[start:], tables[start:]))

    def _header(self) -> dict[str, Json]:
        results = [each._asdict() | {"params": _stored(each.params)} for each in self.requested]
        return {"format": self.FORMAT, "version": self.VERSION, "results": results}


def _result_numbers(entry: Entry) -> list[int]:
    return list(itertools.chain(*entry.points or []))


def _stored(params: cirq.ParamResolver) -> Json:
    """Pairs of a name and a value, in Cirq's JSON. What that cannot hold is kept as text."""
    pairs = list(params.param_dict.items())
    try:
        return json.loads(cirq.to_json(pairs), parse_constant=str)
    except (TypeError, ValueError):
        return [[str(name), str(value)] for name, value in pairs]
