"""Simulated populations and repeated surveys of them."""
