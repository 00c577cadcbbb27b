"""`gaugewatch replay`."""
