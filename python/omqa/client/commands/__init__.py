"""The subcommands of the omqa command."""
