"""Filters: stages that set `sample.filtered`."""

MAX_WIDTH = 2001
DEFAULT = "adaptive"
REGISTRY = {
    "adaptive": "signal.filters.adaptive:Adaptive",
    "rm": "signal.filters.rm:RepeatedMedianFilter",
    "hybrid": "signal.filters.hybrid:Hybrid",
    "guttke": "signal.filters.guttke:Guttke",
    "fmh": "signal.filters.median_hybrids:Fmh",
    "rmh": "signal.filters.median_hybrids:Rmh",
    "rmmh": "signal.filters.median_hybrids:Rmmh",
    "mean": "signal.filters.averages:Mean",
    "median": "signal.filters.averages:Median",
    "5of7": "signal.filters.averages:FiveOfSeven",
}
