"""What several benchmarks use, and the tests too."""
