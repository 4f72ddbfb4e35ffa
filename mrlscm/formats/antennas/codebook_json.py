"""Our own codebook JSON: beams by direction, or by explicit complex weights."""

import unicodedata

import numpy as np

from mrlscm.antenna.codebook import Codebook, SteeredBeam, WeightedBeam
from mrlscm.formats.antennas.json_files import Node
from mrlscm.formats.limits import MAX_BEAMS

_MAX_ELEMENTS = 256  # along one side
_ARRAY_KEYS = ("columns", "rows", "column_spacing", "row_spacing", "element", "phase_error_deg")
_BEAM_KEYS = ("azimuth_deg", "tilt_deg", "columns", "rows", "weights")
_ELEMENTS = ("tr38901", "isotropic")


def read_codebooks(document: Node, file_stem: str) -> dict[str, Codebook]:
    """The codebooks of a file by name. A file that is itself one codebook gives it its own name."""
    entries = document.entries()
    if "beams" in entries and isinstance(entries["beams"].value, list):
        return {file_stem: _codebook(document)}
    entries = {name: entry for name, entry in entries.items() if not isinstance(entry.value, str)}  # remarks
    if not entries:
        raise document.refusal("holds no codebook. Add one, with an array and its beams")
    return {unicodedata.normalize("NFC", name.strip()): _codebook(entry) for name, entry in entries.items()}


def _codebook(entry: Node) -> Codebook:
    array = entry["array"]
    array.entries(_ARRAY_KEYS)
    shape = array["rows"].whole(1, _MAX_ELEMENTS), array["columns"].whole(1, _MAX_ELEMENTS)
    element = array.get("element", _ELEMENTS[0])
    if (element_name := str(element.value).strip().lower()) not in _ELEMENTS:
        raise element.refusal(f"must be {' or '.join(_ELEMENTS)}, not {element.value!r}")
    return Codebook(
        tuple(_beam(beam, *shape) for beam in entry["beams"].items(MAX_BEAMS)),
        column_spacing=array.get("column_spacing", 0.5).number(0.1, 10),
        row_spacing=array.get("row_spacing", 0.5).number(0.1, 10),
        phase_error_deg=array.get("phase_error_deg", 0).number(0, 180),
        element=element_name,
        rows=shape[0],
        columns=shape[1],
    )


def _beam(beam: Node, rows: int, columns: int) -> SteeredBeam | WeightedBeam:
    if "weights" in beam.entries(_BEAM_KEYS):
        return _weighted(beam["weights"], rows, columns)
    return SteeredBeam(
        azimuth_deg=beam["azimuth_deg"].number(-90, 90),
        tilt_deg=beam.get("tilt_deg", 0).number(-90, 90),
        columns=beam.get("columns", columns).whole(1, columns),
        rows=beam.get("rows", rows).whole(1, rows),
    )


def _weighted(node: Node, rows: int, columns: int) -> WeightedBeam:
    try:
        if isinstance(node.value, dict):
            parts = np.stack([np.array(node.value[part], float) for part in ("real", "imag")], axis=-1)
        else:
            parts = np.array(node.value, float)
    except (KeyError, OverflowError, TypeError, ValueError):
        parts = np.empty(0)
    if parts.shape != (rows, columns, 2) or not 1e-30 < np.abs(parts).max() < 1e30:
        raise node.refusal(f"must be {rows} rows of {columns} pairs [real, imaginary], not all of them zero")
    return WeightedBeam(tuple(map(tuple, (parts[..., 0] + 1j * parts[..., 1]).tolist())))
