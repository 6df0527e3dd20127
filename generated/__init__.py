"""The catalogue's modules. `make generate` rebuilds them."""
