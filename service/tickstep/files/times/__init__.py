"""From a file's dates and times to nanoseconds."""
