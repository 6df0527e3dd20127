"""Text or TOML -> Model -> Kernel."""
