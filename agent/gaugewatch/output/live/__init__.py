"""The live page, which `run` and `watch` both serve."""
