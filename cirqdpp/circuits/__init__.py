"""Gates, loaders and oracles. They know matrices, but no law and no backend."""

from cirqdpp.circuits import serialization as _serialization

_serialization.register()
