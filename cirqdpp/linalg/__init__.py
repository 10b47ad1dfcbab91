"""Checked matrices, factors, elimination and Lanczos. They know no law."""
