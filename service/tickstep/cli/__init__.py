"""The `tickstep` command, one module per subcommand."""
