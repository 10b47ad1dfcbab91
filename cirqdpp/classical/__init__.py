"""Compiled classical samplers. They know no Cirq."""
