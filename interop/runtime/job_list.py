"""A record's list of jobs, on disk before each job exists and safe to share between processes."""

from __future__ import annotations

import base64
import contextlib
import json
import logging
import os
import secrets
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from filelock import SoftFileLock, Timeout

from cirqdpp.core.atomic import PathLike, atomic_text
from cirqdpp.core.errors import InputError
from interop.errors import RecordError

Json: TypeAlias = Any
IBM, OTHER, LOCAL = "ibm", "other", "local"

_LOG = logging.getLogger("interop")
_LOCK_SECONDS = 30  # The longest wait for a lock, which is held for one write.


@dataclass
class Entry:
    """One job. It has a `tag` before it has an `id`, and `bits` once it has been fetched.

    Attributes:
        duplicates: the ids of other copies of the job, which are not used.
        settled: the service has listed every copy, and all the duplicates are over.
        seconds: what was billed, if the service has said. So is `resource_units`.
        usage_pending: the service was asked what it billed, and has yet to say.
        points: in a sampler's record, the results that each of the job's circuits adds shots to,
            and in a mixture's the components.
    """

    id: str | None
    shots: int
    bits: str | None = None
    tag: str | None = None
    checksum: int | None = None
    duplicates: list[str] = field(default_factory=list)
    settled: bool = False
    seconds: float | None = None
    resource_units: float | None = None
    usage_pending: bool = False
    points: list[list[int]] | None = None

    @property
    def is_billed(self) -> bool:
        return self.seconds is not None or self.resource_units is not None

    def store(self, bits: np.ndarray) -> None:
        packed = np.packbits(bits, axis=1).tobytes()
        self.bits, self.checksum = base64.b64encode(packed).decode("ascii"), zlib.crc32(packed)
        self.shots = len(bits)

    def load(self, width: int) -> np.ndarray:
        packed, size = base64.b64decode(self.bits or "", validate=True), (width + 7) // 8
        if len(packed) != self.shots * size:
            raise ValueError(f"the bits of job {self.id} are not those of {self.shots:,} shots")
        if self.checksum not in (None, zlib.crc32(packed)):
            raise ValueError(f"the bits of job {self.id} do not match their checksum")
        table = np.frombuffer(packed, np.uint8).reshape(self.shots, size)
        return np.unpackbits(table, axis=1, count=width).astype(bool)


def entries_of(fields: list[dict[str, Json]]) -> list[Entry]:
    """The jobs of a record, checked. An old record's fetched jobs count as settled."""
    jobs = [Entry(**job) for job in fields]
    for job, stored in zip(jobs, fields, strict=True):
        job.settled = stored.get("settled", job.bits is not None)
    ids = [job.id for job in jobs if job.id]
    if len(set(ids)) < len(ids):
        raise ValueError("it lists a job twice")
    for job in jobs:
        if type(job.shots) is not int or job.shots < 0:
            raise TypeError(f"a job's shots must be a whole number, not {job.shots!r}")
        if not all(isinstance(name, str) for name in [job.id or job.tag, *job.duplicates]):
            raise TypeError("a job has neither an id nor a tag")
    return jobs


@dataclass
class JobList:
    """Where some jobs ran, and the file that lists them. With no `path`, nothing is written.

    Attributes:
        header: gives the record's other fields.
        exists: the file is this list's own, because it was read or written before.
    """

    path: PathLike | None
    backend: str
    provider: str
    instance: str | None
    header: Callable[[], dict[str, Json]] = dict
    jobs: list[Entry] = field(default_factory=list)
    exists: bool = False

    def __post_init__(self) -> None:
        # After a change of working folder, the same name may be another run's record.
        self._file = None if self.path is None else os.path.abspath(self.path)

    @classmethod
    def read(cls, path: PathLike, fields: dict[str, Json]) -> JobList:
        if fields["provider"] not in (IBM, OTHER, LOCAL):
            raise ValueError(f"unknown provider {fields['provider']!r}")
        where = fields["backend"], fields["provider"], fields["instance"]
        return cls(path, *where, jobs=entries_of(fields["jobs"]), exists=True)

    @property
    def job_ids(self) -> tuple[str, ...]:
        return tuple(job.id for job in self.jobs if job.id)

    @property
    def how_to_fetch(self) -> str:
        if self.path is None or not self.exists:
            return "No record was kept"
        return f"The record is {self.path}: read it with `cirqdpp fetch` or cirqdpp.fetch()"

    def save(self, dropping: Entry | None = None) -> None:
        """Write the record, keeping what other processes have added. One with no job is deleted."""
        self.jobs[:] = [job for job in self.jobs if job is not dropping]
        if self._file is None:
            return
        with _locked(self._file) as target:
            if not self.exists:
                require_unused(self._file)
            with contextlib.suppress(FileNotFoundError, ValueError, KeyError, TypeError):
                for theirs in entries_of(json.loads(target.read_bytes())["jobs"]):
                    if dropping is None or theirs.tag != dropping.tag:
                        self._merge(theirs)
            if self.jobs:
                with atomic_text(target) as stream:
                    stream.write(json.dumps(self._fields(), allow_nan=False) + "\n")
            else:
                target.unlink(missing_ok=True)
            self.exists = bool(self.jobs)

    def save_or_warn(self, dropping: Entry | None = None) -> None:
        """Save, and only warn if that fails.

        The file already holds the tags, so a full disk need not end a paid run.
        """
        try:
            self.save(dropping)
        except RecordError as error:
            _LOG.warning(f"{error}; the jobs are {', '.join(self.job_ids)}")

    def _merge(self, theirs: Entry) -> None:
        same_tag = [job for job in self.jobs if job.tag == theirs.tag]
        same = [job for job in same_tag if job.id == theirs.id or None in (job.id, theirs.id)]
        if not same:
            if theirs.bits is not None or not any(theirs.id in job.duplicates for job in same_tag):
                self.jobs.append(theirs)
            return
        ours = same[0]
        ours.id = ours.id or theirs.id
        if not ours.is_billed and (theirs.is_billed or ours.bits is None):
            ours.seconds, ours.resource_units = theirs.seconds, theirs.resource_units
            ours.usage_pending = not ours.is_billed and (ours.usage_pending or theirs.usage_pending)
        ours.duplicates = sorted({*ours.duplicates, *theirs.duplicates} - set(self.job_ids))
        if ours.bits is None and theirs.bits is not None:
            ours.bits, ours.checksum, ours.shots = theirs.bits, theirs.checksum, theirs.shots

    def _fields(self) -> dict[str, Json]:
        jobs = [asdict(job) for job in self.jobs]
        for job in jobs:
            if job["points"] is None:
                del job["points"]
        where = {name: getattr(self, name) for name in ("backend", "provider", "instance")}
        return self.header() | where | {"remote": self.provider != LOCAL, "jobs": jobs}


def new_record_path() -> str:
    """A fresh name in the working folder or, if that cannot be written, in the temporary one."""
    name = f"cirqdpp-job-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(4)}.json"
    try:
        with tempfile.TemporaryFile(dir="."):
            return name
    except OSError:
        return str(Path(tempfile.gettempdir(), name))


def require_unused(path: PathLike) -> None:
    if Path(path).exists():
        raise RecordError(f"{path} exists and may hold the id of a paid job: choose another name")


@contextlib.contextmanager
def _locked(path: PathLike) -> Iterator[Path]:
    """Lock a record, and yield its resolved path.

    The lock leaves no file behind, and works on network file systems. One left by a dead process
    is broken on the same machine, and must be deleted on any other.
    """
    target = Path(path).resolve()
    try:
        target.parent.stat()  # The lock would create a missing folder.
        lock = target.with_name(f".{target.name[:100]}.lock")
        with SoftFileLock(lock, timeout=_LOCK_SECONDS):
            yield target
    except Timeout:
        raise RecordError(f"cannot write {path}: if no process uses it, delete {lock}") from None
    except OSError as error:
        raise RecordError(f"cannot write {path}: {error.strerror or error}") from error
    except InputError as error:
        raise RecordError(str(error)) from error
