"""The published simulation studies, run again with Quadrat's own estimators."""
