"""The largest number that the core computes with."""

# Beyond this, squares overflow float32. Bench instruments print 9.9e37 for an overload.
HUGE = 1e18
