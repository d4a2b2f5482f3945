"""The `crcore` command."""
