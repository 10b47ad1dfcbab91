"""`sample`: the shot loop, its budget and its result."""
