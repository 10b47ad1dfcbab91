"""One reading of a file: the user's options, and the notes that say what was done."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from cirqdpp._checks import one_of, whole_number
from cirqdpp._choices import FORMATS
from cirqdpp.core.errors import InputError

_MOST_LISTED = 12


@dataclass
class Reading:
    """The keywords of `read_matrix` and `read_graph`. None means: find it from the content."""

    format: str | None = None
    columns: Sequence[str | int] | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int = 0
    key: str | None = None
    drop_missing: bool = False
    index: str | int | None = None
    weight: str | int | None = None
    node_names: str | None = None
    as_graph: bool = False
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.skip = whole_number(self.skip, "skip")
        if isinstance(self.columns, str):
            self.columns = self.columns.split(",")
        if self.format is not None:
            one_of(self.format, "format", FORMATS)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def note_title(self, line: int, cells: Iterable[str]) -> None:
        self.note(f"skipped line {line} as a title: {' '.join(cells).strip()[:60]!r}")

    def summary(self, headline: str) -> str:
        return "\n  ".join([headline, *self.notes])

    def choose_key(self, names: list[str], what: str) -> str:
        """The name of the array, variable or sheet to read: the only one, or that of `--key`."""
        if not names:
            raise InputError(f"it holds no {what}")
        if self.key not in names and (self.key is not None or len(names) > 1):
            raise InputError(f"choose one of its {what} with --key: {listed(names)}")
        return self.key or names[0]


def listed(names: Sequence[str]) -> str:
    shown = [name[:60] if name.isprintable() else repr(name[:60]) for name in names[:_MOST_LISTED]]
    more = len(names) - _MOST_LISTED
    return ", ".join(shown) + (f" and {more:,} more" if more > 0 else "")
