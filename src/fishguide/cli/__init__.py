"""The `fishguide` command, one file per subcommand."""
