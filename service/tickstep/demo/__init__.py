"""The service with a simulated market, for a first look."""
