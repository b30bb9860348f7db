"""Group commit, tick routing and fan-out to subscribers."""
