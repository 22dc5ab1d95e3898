"""Prepare for field work, and add what is known about each plot."""
