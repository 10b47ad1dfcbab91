"""Likelihood kernels that give their diagonal and any rows, and algorithms that need no more."""
