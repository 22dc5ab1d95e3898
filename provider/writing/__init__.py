"""Layers, tables, styles and reports."""
