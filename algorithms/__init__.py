"""One Processing algorithm a file, in a folder for each toolbox group.

These modules load when QGIS starts, so they import NumPy, and all that needs it, only when they run.
"""
