"""Circuits that are as long as a state is entangled.

`blocks.py` splits a state into independent blocks and orders the rows of each, `spans.py` peels a
block's columns, and `tapes.py` writes the gates. `linalg/fermionic/peeling.py` derives the method.
"""
