"""Reading matrices and graphs, and writing samples."""
