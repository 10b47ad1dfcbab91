"""Sample determinantal point processes with quantum circuits.

`__init__.pyi` lists the public names. Each is imported on first use, so that the command starts at
once, and laws and the classical backend need no Cirq.
"""

import re as _re
import sys as _sys
from importlib import import_module as _import_module
from importlib.resources import files as _files

__version__ = "0.4.0"

_STUB = (_files(__name__) / "__init__.pyi").read_text(encoding="utf-8")
_HOMES = {name: home for home, name in _re.findall(r"from (cirqdpp\.\S+) import (\w+)", _STUB)}
__all__ = sorted(_HOMES)


def _register_gates() -> None:
    """Once Cirq is imported, it costs little to let `cirq.read_json` know our gates."""
    if "cirq" in _sys.modules:
        _import_module("cirqdpp.circuits.serialization")


def __getattr__(name: str) -> object:
    if name == "plots":
        return _import_module("cirqdpp.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'cirqdpp' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(_HOMES[name]), name)
    _register_gates()
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "plots", "__version__"]


_register_gates()
