"""What the command says on standard error."""

from __future__ import annotations

import re
import sys
from dataclasses import dataclass, field

_KEYWORDS = {
    r"\b(max|grover|length)_(shots|steps|seconds|scale)\b": r"--\1-\2",
    r"\b(clip|repair)=True": r"--\1",
    r"\bswaps=(\d+)": r"--swaps \1",
    r"\bvalidate=False": "--no-validate",
    r"\bper_component=True": "--per-component",
    r"\bits largest component\b": "its --largest-component",
}


@dataclass
class Summary:
    """What was read. It is held back, so that a mistake in a flag stays one line."""

    lines: list[str] = field(default_factory=list)

    def show(self) -> None:
        if self.lines:
            say("\n".join(self.lines))
        self.lines = []


def say(text: str) -> None:
    print(text, file=sys.stderr)


def report(kind: str, message: object) -> None:
    """The library's message on one line, with its keyword arguments spelled as flags."""
    named = r'\b(method|loader|backend|basis|kernel)="(\w+)"(?: or "(\w+)")?'
    text = re.sub(named, _flag, str(message))
    for keyword, flag in _KEYWORDS.items():
        text = re.sub(keyword, flag, text)
    say(f"cirqdpp: {kind}: {' '.join(text.splitlines())}")


def _flag(found: re.Match[str]) -> str:
    return f"--{found[1]} {found[2]}" + (f" or {found[3]}" if found[3] else "")
