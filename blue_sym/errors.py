"""The two ways a request can fail, and the exit status of each."""

from collections.abc import Iterable
from difflib import get_close_matches


class BlueError(Exception):
    """A failure whose message names the cause and says what to do."""

    exit_status = 1


class InputError(BlueError, ValueError):
    """The input is malformed, or is not a valid model."""

    exit_status = 2


class UnsolvableError(BlueError):
    """The model may be valid, but the engine has no verified answer for it."""

    exit_status = 3


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the nearest known word, or nothing."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""
