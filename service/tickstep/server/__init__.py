"""The service's processes: the supervisor, its workers and their start-up."""
