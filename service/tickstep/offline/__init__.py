"""Estimators over arrays and data frames, with no server."""
