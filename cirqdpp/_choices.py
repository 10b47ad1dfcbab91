"""The values of the options. Free of heavy imports, for the sake of `--help`."""

METHODS = ("rejection", "amplified", "sketched", "adaptive", "deterministic", "qr")
PAPER_LOADERS = ("pyramid", "parallel", "sparse")
OPERATOR_LOADERS = (*PAPER_LOADERS, "ladder")
LOADERS = (*OPERATOR_LOADERS, "folded")
PLAN_LOADERS = (*LOADERS, "slater")
ORACLES = ("compact", "hamming")
REPEATS = ("merge", "sum", "keep")
EPSILON = DELTA = 0.05


def is_qiskit_name(backend: str) -> bool:
    return backend.lower().startswith(("aer", "fake", "ibm"))
