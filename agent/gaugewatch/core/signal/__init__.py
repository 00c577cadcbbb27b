"""One channel at a time: checks, detectors, filters and treatment."""
