"""Probability laws over subsets. They know no circuit and no backend."""
