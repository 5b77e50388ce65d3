"""The `tzddpc` command."""
