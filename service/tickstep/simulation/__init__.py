"""Sources of data to drive the estimators with."""
