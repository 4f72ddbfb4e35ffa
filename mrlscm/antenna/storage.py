"""Antennas as compact JSON text, the form in which the lake keeps them. Old texts must stay readable."""

import base64
import json
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from mrlscm.antenna.base import Antenna
from mrlscm.antenna.codebook import Codebook, SteeredBeam, WeightedBeam
from mrlscm.antenna.pattern import CutPattern, GridPattern, PatternAntenna

_KINDS: dict[str, Any] = {
    "codebook": Codebook,
    "steered": SteeredBeam,
    "weighted": WeightedBeam,
    "patterns": PatternAntenna,
    "cuts": CutPattern,
    "grid": GridPattern,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}
_STEPS_PER_UNIT = 1000  # arrays hold dB and degrees


def to_json(antenna: Antenna) -> str:
    """The same antenna always gives the same text."""
    return json.dumps(antenna, default=_encode, separators=(",", ":"), sort_keys=True)


def from_json(text: str) -> Antenna:
    return json.loads(text, object_hook=_decode)


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        steps = np.diff(np.round(value.ravel() * _STEPS_PER_UNIT), prepend=0).astype("<i4")
        return {
            "kind": "array",
            "shape": value.shape,
            "steps": base64.b64encode(zlib.compress(steps.tobytes())).decode(),
        }
    if isinstance(value, WeightedBeam):
        return {
            "kind": "weighted",
            "real": np.real(value.weights).tolist(),
            "imag": np.imag(value.weights).tolist(),
        }
    if isinstance(value, np.generic):
        return value.item()
    return {"kind": _NAMES[type(value)]} | {key.name: getattr(value, key.name) for key in fields(value)}


def _decode(entry: dict[str, Any]) -> Any:
    kind = entry.pop("kind")
    if kind == "array":
        steps = np.frombuffer(zlib.decompress(base64.b64decode(entry["steps"])), "<i4")
        return np.cumsum(steps).reshape(entry["shape"]) / _STEPS_PER_UNIT
    if kind == "weighted":
        weights = np.array(entry["real"]) + 1j * np.array(entry["imag"])
        return WeightedBeam(tuple(map(tuple, weights.tolist())))
    return _KINDS[kind](**{key: tuple(value) if key == "beams" else value for key, value in entry.items()})
