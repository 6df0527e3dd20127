"""Derivation -> terminal text, JSON, Python and LaTeX."""
