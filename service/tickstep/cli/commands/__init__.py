"""One module per command. Each is a thin shell over the library."""
