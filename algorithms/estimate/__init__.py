"""Estimate totals, densities and change."""
