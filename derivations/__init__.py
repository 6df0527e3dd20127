"""The catalogue: one TOML file a model."""
