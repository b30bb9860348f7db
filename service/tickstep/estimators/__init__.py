"""The kinds of estimator, and their registry."""
