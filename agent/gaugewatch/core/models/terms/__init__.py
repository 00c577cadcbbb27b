"""Regression terms from text, which the diagnosis and the frozen models share."""
