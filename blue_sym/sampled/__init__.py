"""Finitely many observations: efficiency, design and fit."""
