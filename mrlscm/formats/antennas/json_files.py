"""JSON as people save it, and its values with messages that say where they are."""

import json
import math
import re
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

from mrlscm.errors import InputError, nearest_name
from mrlscm.formats.tables.spellings import parse_number

_STRING = r'("(?:[^"\\\n]|\\.)*+")'
_COMMENT = re.compile(_STRING + r"|//[^\n]*|^```[^\n]*", re.MULTILINE)
_LAST_COMMA = re.compile(_STRING + r"|,(?=\s*+[\]}])")


@dataclass(frozen=True)
class Node:
    """A value within a JSON file."""

    value: Any
    file: str
    path: str = ""

    def refusal(self, message: str) -> InputError:
        return InputError(f"{self.file}: {self.path or 'the top level'} {message}.")

    def entries(self, known: tuple[str, ...] = ()) -> dict[str, "Node"]:
        """An object's values. A key that is not `known`, but looks much like one that is, is refused."""
        if not isinstance(self.value, dict):
            raise self.refusal("must be an object, in braces")
        for key in self.value if known else ():
            near = nearest_name(key.lower(), known)
            if key not in known and near not in self.value and _is_alike(key.lower(), near):
                raise self.refusal(f"has the unknown key {key!r}. Write it as {near}")
        return {
            key: Node(value, self.file, f"{self.path}/{key}".lstrip("/")) for key, value in self.value.items()
        }

    def __getitem__(self, key: str) -> "Node":
        if key not in self.entries():
            raise self.refusal(f"lacks {key}. Add it")
        return self.entries()[key]

    def get(self, key: str, default: Any = None) -> "Node":
        return self.entries().get(key, Node(default, self.file, f"{self.path}/{key}".lstrip("/")))

    def items(self, most: int) -> list["Node"]:
        if not isinstance(self.value, list) or not 0 < len(self.value) <= most:
            raise self.refusal(f"must be a list of 1 to {most} items")
        return [Node(value, self.file, f"{self.path}/{index}") for index, value in enumerate(self.value)]

    def number(self, low: float, high: float) -> float:
        try:
            number = math.nan if isinstance(self.value, list | dict) else parse_number(str(self.value))
        except ValueError:
            number = math.nan
        if not low <= number <= high:
            raise self.refusal(
                f"must be a number from {low:g} to {high:g}, not {json.dumps(self.value)[:40]}"
            )
        return number

    def whole(self, low: int, high: int) -> int:
        if not (number := self.number(low, high)).is_integer():
            raise self.refusal(f"must be a whole number, not {number}")
        return int(number)


def parse_json(text: str, name: str) -> Node:
    """Also with // comments and a comma after the last item. A key that comes twice is refused."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for key, value in pairs:
            if seen.setdefault(key, value) != value and value == value:  # NaN differs from itself
                raise InputError(f"{name}: the key {key!r} comes twice in one object. Remove or rename one.")
        return seen

    text = re.sub(r"\r\n?", "\n", text)
    try:
        try:
            return Node(json.loads(text, object_pairs_hook=unique), name)
        except json.JSONDecodeError:
            text = _LAST_COMMA.sub(r"\1", _COMMENT.sub(r"\1", text))
            return Node(json.loads(text, object_pairs_hook=unique), name)
    except json.JSONDecodeError as error:
        cure = "Correct it" if text.isascii() else "Correct it, or save it as UTF-8 if it is in a code page"
        raise InputError(
            f"{name}, line {error.lineno}: this is not valid JSON ({error.msg}). {cure}."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(
            f"{name}: the JSON is nested too deeply, or has an endless number. Correct it."
        ) from None


def _is_alike(key: str, known: str) -> bool:
    return SequenceMatcher(None, key, known).ratio() > 0.7
