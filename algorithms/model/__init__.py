"""Fit models of density."""
