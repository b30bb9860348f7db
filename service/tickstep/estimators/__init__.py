"""The kinds of estimator, and how data and states get in and out of them. No I/O."""
