"""One file a backend: what it can run, at what cost, and how it draws."""
