"""One TOML profile per board."""
