"""Bytes to text: the one place that tells encodings and line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from mrlscm.errors import InputError
from mrlscm.formats.limits import MAX_LINE_BYTES
from mrlscm.settings.input import InputSettings

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([-\w]{1,30})[\"']")
_CHINESE_HEADER_WORDS = re.compile("小区|经度|纬度|时间|方位角|倾角|基站")
_LINE_END = re.compile(rb"\r\n?|\n")


@dataclass(frozen=True)
class Encoding:
    """A guessed code page serves for headers, numbers and marks, but is not trusted to spell an id."""

    codec: str = "utf-8"
    is_guess: bool = False

    @property
    def is_wide(self) -> bool:
        return self.codec.startswith(("utf-16", "utf-32"))

    def decode(self, data: bytes) -> str:
        return data.decode(self.codec, errors="replace").lstrip("\ufeff")

    def to_utf8(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        return (text.encode() for text in codecs.iterdecode(chunks, self.codec, errors="replace"))


def detect_encoding(head: bytes, name: str, settings: InputSettings) -> Encoding:
    """By the byte-order mark, then valid UTF-8, the XML declaration, the setting, and last by a guess."""
    for mark, codec in _MARKS.items():
        if head.startswith(mark):
            return Encoding(codec)
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 5 and min(even, odd) < max(even, odd) / 4:
        return Encoding("utf-16-be" if even > odd else "utf-16-le")
    if not head.isascii() and _mostly_decodes(head, "utf-8"):
        return Encoding()
    declared = _DECLARED.match(head)
    if declared and not declared[1].lower().startswith(b"utf"):
        return Encoding(_codec(declared[1].decode(), f"{name}, line 1: the declared encoding"))
    if settings.encoding != "auto":
        return Encoding(_codec(settings.encoding, "input.encoding"))
    if head.isascii():
        return Encoding()
    if _CHINESE_HEADER_WORDS.search(head.decode("gb18030", errors="replace")):
        return Encoding("gb18030")
    return Encoding("gb18030" if _mostly_decodes(head, "gb2312") else "cp1252", is_guess=True)


def decode(data: bytes, name: str, settings: InputSettings) -> str:
    """A whole file's text."""
    return detect_encoding(data, name, settings).decode(data)


def line_blocks(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """The same bytes, cut after line ends. Only the last block may end without one."""
    rest, line = b"", 1
    for chunk in chunks:
        data = rest + chunk
        first_end = _LINE_END.search(data)
        if (first_end.start() if first_end else len(data)) > MAX_LINE_BYTES:
            raise InputError(
                f"{name}, line {line}: the line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB. "
                "Check that this is a table with one row to a line."
            )
        cut = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1  # a last CR may be half of a CRLF
        block, rest = data[:cut], data[cut:]
        if block:
            line += count_lines(block)
            yield block
    if rest:
        yield rest


def count_lines(block: bytes) -> int:
    lone_returns = block.count(b"\r") - block.count(b"\r\n") if b"\r" in block else 0
    return block.count(b"\n") + lone_returns


def next_line_start(block: bytes, offset: int) -> int:
    """Where the first line that starts at or after `offset` does, or the block's length."""
    if offset <= 0:
        return 0
    end = _LINE_END.search(block, min(offset - 1, len(block)))
    return end.end() if end else len(block)


def _mostly_decodes(data: bytes, codec: str) -> bool:
    text = codecs.getincrementaldecoder(codec)(errors="replace").decode(data)
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return beyond_ascii > 0 and text.count("\ufffd") <= beyond_ascii / 10


def _codec(label: str, origin: str) -> str:
    try:
        b"text".decode(label, errors="replace")
    except (LookupError, UnicodeError):
        raise InputError(f"{origin} {label} is unknown. Use a name such as utf-8, gbk or cp1252.") from None
    codec = codecs.lookup(label).name
    return "gb18030" if codec in ("gbk", "gb2312") else codec
