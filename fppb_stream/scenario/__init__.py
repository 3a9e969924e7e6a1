"""A scenario: its TOML schema, its variants, and the world that each describes."""
