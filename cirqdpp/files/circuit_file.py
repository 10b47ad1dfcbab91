"""The comments by which an OpenQASM file carries its law and its decoder.

They hold a job record's fields for one law, as compressed JSON in base64, so that no label can end
a comment or be taken for a statement. docs/command.md describes the format.
"""

from __future__ import annotations

import base64
import json
import re
import zlib

from cirqdpp.core.atomic import PathLike
from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import MAX_BYTES, Source, naming, require_size
from cirqdpp.jobs.record import Part, part_from

VERSION = 2
_HEADING = re.compile(r"^\s*// cirqdpp circuit file, version (\d{1,9})(.*)", re.MULTILINE)
_DATA = re.compile(r"^\s*// cirqdpp-data (\S+)", re.MULTILINE)
_LINE = 80


def with_part(qasm: str, part: Part) -> str:
    """The OpenQASM text, with a heading below its first line and the part's fields at its end."""
    fields = json.dumps(part.fields(), separators=(",", ":")).encode()
    data = base64.b64encode(zlib.compress(fields)).decode()
    heading = f"// cirqdpp circuit file, version {VERSION}, checksum {_checksum(qasm, data)}"
    lines = [f"// cirqdpp-data {data[i : i + _LINE]}" for i in range(0, len(data), _LINE)]
    first, *rest = qasm.rstrip("\n").split("\n")
    return "\n".join([first, heading, *rest, *lines, ""])


def read_part(path: PathLike) -> Part:
    """The law and the decoder of a file that `cirqdpp qasm` wrote, once all of it is checked."""
    with naming(path):
        text = Source(path).text(Reading())
        if not (heading := _HEADING.search(text)):
            raise InputError(_why_unreadable(text))
        if int(heading[1]) != VERSION:
            raise InputError(f"it has format version {heading[1]}: upgrade cirqdpp to read it")
        data = "".join(_DATA.findall(text))
        if heading[2].strip() != f", checksum {_checksum(text, data)}":
            raise InputError(
                "its gates or its cirqdpp-data comments do not match their checksum: give the "
                "file as cirqdpp qasm wrote it"
            )
        try:
            fields = zlib.decompressobj().decompress(base64.b64decode(data), MAX_BYTES + 1)
            require_size(len(fields))
            return part_from(json.loads(fields))
        except (zlib.error, LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"its cirqdpp-data comments cannot be read: {error}") from error


def _checksum(qasm: str, data: str) -> int:
    """CRC-32 of the statements, without comments and white space, and then of the data."""
    return zlib.crc32((re.sub(r"//.*|\s+", "", qasm) + data).encode())


def _why_unreadable(text: str) -> str:
    if re.search(r"^\s*// To read a shot", text, re.MULTILINE) and not _DATA.search(text):
        return (
            "this circuit file has version 1, which lacks the law that shots are checked against. "
            "Run cirqdpp qasm again with the same input, and the method and loader that its first "
            "comment names. If the two files' gates and bits agree, the new one decodes these "
            "counts; otherwise the comments of this one say how to read each shot"
        )
    if "OPENQASM" in text:
        return "it lacks the comments of cirqdpp qasm: give the file as that command wrote it"
    return "this is not OpenQASM: give the file of cirqdpp qasm first, and then the counts"
