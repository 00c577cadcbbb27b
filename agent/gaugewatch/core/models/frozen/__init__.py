"""Models that were fitted at the desk, and learn nothing while they run."""
