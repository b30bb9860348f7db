"""Redis: key names, the stored format, the commit script and the embedded server."""
