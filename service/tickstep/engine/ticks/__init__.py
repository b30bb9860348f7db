"""The way of a tick: to every estimator that follows its symbol, with one kernel call and one script per
shelf."""
