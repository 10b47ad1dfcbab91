"""Plans, the shot loop and its results."""
