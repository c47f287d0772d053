"""A case as a TOML file."""
