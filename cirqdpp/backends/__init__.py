"""Simulators, which know no DPP, and the classical samplers."""
