"""Models that turn presence and absence into density."""
