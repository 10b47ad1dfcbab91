"""Tables of interchangeable things, one file each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TypeVar

_T = TypeVar("_T")


class Table(Mapping[str, _T]):
    """Maps each name to `ENTRY` of the package's module of that name, imported on first use.

    Listing the names imports nothing, so the command's `--help` answers at once.
    """

    def __init__(self, package: str, *names: str) -> None:
        self._package, self._names = package, names

    def __getitem__(self, name: str) -> _T:
        if name not in self._names:
            raise KeyError(name)
        return import_module(f"{self._package}.{name}").ENTRY

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
