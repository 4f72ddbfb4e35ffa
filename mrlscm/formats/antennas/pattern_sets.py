"""Pattern files, one to a beam, gathered into antennas by their folders and names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from pathlib import PurePosixPath

import numpy as np

from mrlscm.antenna.base import Antenna
from mrlscm.antenna.lobes import main_lobes
from mrlscm.antenna.pattern import PatternAntenna
from mrlscm.errors import InputError
from mrlscm.formats.antennas.msi import PatternFile
from mrlscm.formats.limits import MAX_BEAMS

_EXTENSION = re.compile(r"[-_. ]?(3drp)?\.(json|msi|pln|txt|ant)$", re.IGNORECASE)
_MARKED = re.compile(
    r"(.*?)[-_. ]*(?:ssb[-_ ]?beam|ssb|beam|波束)[-_ ]?([0-9]{1,3})([-_. ].*)?", re.IGNORECASE
)
_NUMBERED = re.compile(r"(?:(.*)[-_. ])?[bB]?([0-9]{1,2})")
_TILT_TOLERANCE_DEG = 2.0

Groups = dict[tuple[PurePosixPath, str], list[tuple[int, str]]]  # (folder, prefix) -> [(beam number, path)]


def pattern_antennas(
    files: Mapping[str, PatternFile],
) -> tuple[list[tuple[str, Antenna, str]], dict[str, Antenna]]:
    """(name, antenna, a path of it) for each antenna, and the other names that some go by.

    An antenna alone in a folder goes by the folder's name, and by its files' prefix too if no other has it.
    """
    groups = _groups(files)
    in_folder, with_prefix = Counter(folder for folder, _ in groups), Counter(prefix for _, prefix in groups)
    antennas, second_names = list[tuple[str, Antenna, str]](), dict[str, Antenna]()
    for (folder, prefix), beams in groups.items():
        antenna = _antenna([files[path] for path in _in_order(beams)])
        is_alone = in_folder[folder] == 1
        name = folder.name if folder.name and (is_alone or not prefix) else prefix
        antennas.append((name or "default", antenna, beams[0][1]))
        if prefix and with_prefix[prefix] == 1:
            second_names[prefix] = antenna
    return antennas, second_names


def _groups(files: Mapping[str, PatternFile]) -> Groups:
    groups: Groups = {}
    unmarked: Groups = {}
    for path, file in files.items():
        folder, stem = _folder_and_stem(path)
        own_number = re.search(r"([0-9]{1,3})$", file.beam_id or "")
        if marked := _MARKED.fullmatch(stem):
            groups.setdefault((folder, marked[1] + (marked[3] or "")), []).append((int(marked[2]), path))
        elif numbered := _NUMBERED.fullmatch(stem):
            unmarked.setdefault((folder, numbered[1] or ""), []).append((int(numbered[2]), path))
        elif own_number and folder.name:
            unmarked.setdefault((folder, ""), []).append((int(own_number[1]), path))
        else:
            groups.setdefault((folder, stem), []).append((0, path))
    for key, beams in unmarked.items():  # a bare number may be a tilt or a port instead
        if not key[1] or (len(beams) > 1 and _is_whole_set(beams)):
            groups.setdefault(key, []).extend(beams)
        else:
            for _, path in beams:
                groups.setdefault(_folder_and_stem(path), []).append((0, path))
    return groups


def _folder_and_stem(path: str) -> tuple[PurePosixPath, str]:
    place = PurePosixPath(unicodedata.normalize("NFC", path))
    return place.parent, _EXTENSION.sub("", place.name)


def _is_whole_set(beams: list[tuple[int, str]]) -> bool:
    numbers = sorted(number for number, _ in beams)
    return numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _in_order(beams: list[tuple[int, str]]) -> list[str]:
    numbers, paths = zip(*sorted(beams), strict=True)
    lacks_beam_0 = numbers[0] == 1 and len(beams) in (3, 7, 63)
    if len(beams) > MAX_BEAMS or lacks_beam_0 or not _is_whole_set(beams):
        raise InputError(
            f"{paths[0]}: its codebook has files for beams {', '.join(map(str, numbers))}. "
            f"Give one file to each beam, up to {MAX_BEAMS}, numbered from 0 without gaps."
        )
    return list(paths)


def _antenna(beams: list[PatternFile]) -> PatternAntenna:
    """The tilt that the patterns hold is the one their files state, unless their lobes say otherwise."""
    patterns = tuple(beam.pattern for beam in beams)
    tilts_deg = [lobe.tilt_deg for lobe in main_lobes(PatternAntenna(patterns))]
    stated_deg = float(np.mean([beam.stated_tilt_deg for beam in beams]))
    is_credible = min(tilts_deg) - _TILT_TOLERANCE_DEG <= stated_deg <= max(tilts_deg) + _TILT_TOLERANCE_DEG
    return PatternAntenna(patterns, stated_deg if is_credible else round(2 * float(np.mean(tilts_deg))) / 2)
