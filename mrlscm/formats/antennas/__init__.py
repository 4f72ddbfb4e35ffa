"""Antennas from codebook JSON and from pattern files. docs/antennas.md describes them."""

import io
import re
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath

from mrlscm.antenna.base import Antenna
from mrlscm.antenna.storage import to_json
from mrlscm.errors import InputError
from mrlscm.formats import archives
from mrlscm.formats.antennas import msi, ngmn
from mrlscm.formats.antennas.codebook_json import read_codebooks
from mrlscm.formats.antennas.json_files import parse_json
from mrlscm.formats.antennas.pattern_sets import pattern_antennas
from mrlscm.formats.tables.whole import read_whole
from mrlscm.formats.text import detect_encoding
from mrlscm.settings.input import InputSettings

_JSON_START = re.compile(r"(?:\s|(?://|```)[^\r\n]*+)*+[{\[]")
_ANTENNA_SUFFIXES = (".json", ".msi", ".pln")


def read_antennas(files: Mapping[str, bytes], settings: InputSettings) -> dict[str, Antenna]:
    """Antennas by codebook name, from files by their paths within the folder of antennas."""
    named: list[tuple[str, Antenna, str]] = []
    patterns: dict[str, msi.PatternFile] = {}
    for path, data in _unpacked(files, settings):
        encoding = detect_encoding(data, path, settings)
        text = encoding.decode(data)
        if is_json(text):
            document = parse_json(text, path)
            if not ngmn.is_3drp(document):
                codebooks = read_codebooks(document, PurePosixPath(path).stem)
                if any("\ufffd" in name or (encoding.is_guess and not name.isascii()) for name in codebooks):
                    raise InputError(
                        f"{path}: a name is not UTF-8. Save the file as UTF-8, or set input.encoding."
                    )
                named += [(name, codebook, path) for name, codebook in codebooks.items()]
            elif beam := ngmn.read_3drp(document):
                patterns[path] = beam
        elif msi.is_msi(text):
            patterns[path] = msi.read_msi(text, path, settings)
        elif path.lower().endswith(_ANTENNA_SUFFIXES):
            raise _no_antenna(path)
    antennas, second_names = pattern_antennas(patterns)
    if files and not named + antennas:
        raise _no_antenna(", ".join(sorted(files)[:3]))
    return dict(sorted((second_names | _distinct(named + antennas)).items()))


def is_json(text: str) -> bool:
    return _JSON_START.match(text) is not None


def _unpacked(files: Mapping[str, bytes], settings: InputSettings) -> Iterator[tuple[str, bytes]]:
    """A zip or tar archive counts as a folder of its name."""
    for name in sorted(files):
        if archives.is_litter(name):
            continue
        if not archives.is_archive(files[name][:512]):
            yield name.replace("\\", "/"), files[name]
            continue
        stem = re.sub(r"(?i)(\.tar)?\.(zip|tar|t?gz|bz2|xz)$", "", name.replace("\\", "/"))
        for member in archives.members(io.BytesIO(files[name]), name, settings):
            if not (member.is_workbook or archives.is_litter(member.path)):
                yield f"{stem}/{member.path}".rstrip("/"), read_whole(member)


def _distinct(named: list[tuple[str, Antenna, str]]) -> dict[str, Antenna]:
    seen: dict[str, tuple[Antenna, str]] = {}
    for name, antenna, path in named:
        first, first_path = seen.setdefault(name, (antenna, path))
        if first is not antenna and to_json(first) != to_json(antenna):
            raise InputError(
                f"{path}: codebook {name} differs from that in {first_path}. Rename or remove one."
            )
    return {name: antenna for name, (antenna, _) in seen.items()}


def _no_antenna(path: str) -> InputError:
    return InputError(
        f"{path}: there is no antenna here; the file may be empty. Give codebook JSON, MSI patterns with "
        "HORIZONTAL and VERTICAL cuts, or 3drp patterns of broadcast beams."
    )
