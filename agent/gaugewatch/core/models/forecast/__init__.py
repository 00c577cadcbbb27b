"""Forecasts of a series, and the model that says when a channel will reach its limit."""
