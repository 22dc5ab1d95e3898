"""Regions, plots and their exact overlay, in a plane measured in metres."""
