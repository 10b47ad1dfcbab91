"""Gates, loaders and oracles. They know matrices, but no law and no backend."""
