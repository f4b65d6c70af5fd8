"""Models that are run forward in time."""
