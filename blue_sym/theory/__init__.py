"""The general results of Dette, Pepelyshev and Zhigljavsky (arXiv:1611.09804), as functions."""

from blue_sym.algebra.measure import Atom, Measure
from blue_sym.theory.eigenfunctions import mercer
from blue_sym.theory.estimators import check_blue, unbiased_estimator
from blue_sym.theory.fields import field_blue
from blue_sym.theory.transforms import add_drifts, lift, move_to_ends, reparametrise

__all__ = [
    "Atom",
    "Measure",
    "add_drifts",
    "check_blue",
    "field_blue",
    "lift",
    "mercer",
    "move_to_ends",
    "reparametrise",
    "unbiased_estimator",
]
