"""The symbols that every stage shares."""

from collections.abc import Iterable

import sympy as sp

t = sp.Symbol("t", real=True)
s = sp.Symbol("s", real=True)
A = sp.Symbol("A", real=True)
B = sp.Symbol("B", real=True)


def fresh(name: str, taken: Iterable[sp.Basic], **assumptions: bool) -> sp.Symbol:
    """Return a symbol that a reader cannot confuse with a taken one (a_1 and a1 print alike)."""
    used = {str(symbol).replace("_", "") for symbol in taken}
    stem, underscore, index = name.partition("_")
    while (stem + index).replace("_", "") in used:
        stem += "bar" if not stem.endswith(("bar", "prime")) else "prime"
    return sp.Symbol(stem + underscore + index, **assumptions)
