"""The `parc` command."""
