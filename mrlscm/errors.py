"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The user's input or set-up is at fault. The message names the file, the line and the cure."""


def nearest_name(name: str, known: Iterable[str]) -> str:
    """The known name that a misspelt one most likely stands for, or "" if none is known."""
    return next(iter(get_close_matches(name, list(known), n=1, cutoff=0.0)), "")
