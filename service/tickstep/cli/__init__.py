"""The `tickstep` command."""
