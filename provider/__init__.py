"""The bridge to QGIS: layers in, checked arrays out, and results back to layers and reports."""
