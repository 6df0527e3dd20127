"""Kernel -> Derivation, and the checks that it must pass."""
