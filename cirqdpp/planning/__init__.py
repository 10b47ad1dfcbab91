"""Choosing a circuit for a law, and telling its cost."""
