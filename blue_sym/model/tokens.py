"""Typed text -> tokens, with the spellings that people use folded to one."""

import re
import unicodedata
from dataclasses import dataclass

from blue_sym.errors import InputError

MAX_LENGTH = 2000

GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lam")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
} | {"µ": "mu", "ϕ": "phi", "ϵ": "epsilon", "ℓ": "ell"}

_LOOKALIKES = str.maketrans("−–—×·⋅∗÷∣₀₁₂₃₄₅₆₇₈₉{}", "---****/|0123456789()")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
       | (?P<name>[A-Za-z][A-Za-z0-9]*(?:_[A-Za-z0-9]+)*|[{"".join(GREEK)}](?:_?[0-9]+)?)
       | (?P<sign>\*\*|<=|>=|!=|[-+*/^()\[\],|<>=])""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Token:
    kind: str  # "number", "name", "sign" or "end"
    text: str


def canonical_name(name: str) -> str:
    """Spell a name as Python and JSON do: `lambda1`, `λ1` and `λ_1` are all `lam1`."""
    name = name.strip().translate(_LOOKALIKES)
    name = GREEK.get(name[:1], name[:1]) + name[1:]
    return re.sub(r"^lam(?:bda)?_?(?=[0-9]*$)", "lam", name)


def tokenize(text: str) -> list[Token]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"The text has {len(text)} characters; the limit is {MAX_LENGTH}.")
    plain = text.translate(_LOOKALIKES)
    for typed, meant in (("≤", "<="), ("≥", ">="), ("≠", "!="), ("√", " sqrt ")):
        plain = plain.replace(typed, meant)
    plain = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda run: f"^({run[0].translate(_SUPERSCRIPTS)})", plain)
    tokens, position = [], 0
    while position < len(plain):
        if plain[position].isspace():
            position += 1
            continue
        match = _TOKEN.match(plain, position)
        if match is None:
            raise InputError(
                f"Cannot read {text!r}: {plain[position]!r} is not allowed in a formula."
            )
        kind = str(match.lastgroup)
        word = canonical_name(match[0]) if kind == "name" else match[0].replace("**", "^")
        tokens.append(Token(kind, word))
        position = match.end()
    return [*tokens, Token("end", "")]
