"""The values of the string options. Free of heavy imports, for the sake of `--help`."""

METHODS = ("rejection", "amplified", "sketched", "adaptive", "deterministic", "qr")
PAPER_LOADERS = ("pyramid", "parallel", "sparse")
OPERATOR_LOADERS = (*PAPER_LOADERS, "ladder")
LOADERS = (*OPERATOR_LOADERS, "folded")
PLAN_LOADERS = (*LOADERS, "slater")
ORACLES = ("compact", "hamming")
