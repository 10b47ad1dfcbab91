"""Values of the simple options. Free of heavy imports, for the sake of `--help`."""

ORACLES = ("compact", "hamming")
BASES = ("auto", "cuts", "cycles")
KERNELS = ("rbf", "cosine")
REPEATS = ("merge", "sum", "keep", "pair")
LAYOUTS = ("table", "edgelist", "adjacency", "biadjacency", "triplets")
ARRAY_FORMATS = ("numpy", "mat", "mtx", "octave", "brackets")
NETWORK_FORMATS = ("gml", "graphml", "gexf", "pajek", "nodelink", "dimacs", "networkx")
FORMATS = (*LAYOUTS, "xlsx", "parquet", *ARRAY_FORMATS, *NETWORK_FORMATS)
EPSILON = DELTA = 0.05


def is_qiskit_name(backend: str) -> bool:
    return backend.lower().startswith(("aer", "fake", "ibm"))
