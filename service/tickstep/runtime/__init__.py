"""What every kind runs on: its base class, batches of data, states, times and the runner. No I/O."""
