"""Reports that are saved to a file."""
