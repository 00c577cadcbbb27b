"""Numbers alone: rings, order statistics, linear algebra, integer time, and the repeated median in all its forms."""
