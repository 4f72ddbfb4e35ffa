"""The check of antenna files."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, fields
from pathlib import Path

import pyarrow as pa

from mrlscm.antenna.base import Antenna
from mrlscm.antenna.lobes import Lobe, main_lobes
from mrlscm.antenna.pattern import PatternAntenna
from mrlscm.antenna.scenarios import built_in
from mrlscm.formats.antennas import read_antennas
from mrlscm.formats.check.findings import Context, Findings, listed

_LARGEST_SHIFT_DEG = 8


def check_antennas(found: Sequence[tuple[Path, Path]], context: Context) -> Findings:
    """`found` has (what the user named, a file within it)."""
    is_one_folder = len({path.parent for _, path in found}) == 1
    files = {
        path.name
        if root == path and is_one_folder
        else (path if root == path else path.relative_to(root)).as_posix(): path.read_bytes()
        for root, path in found
    }
    antennas = read_antennas(files, context.settings)
    findings = Findings(listed(dict.fromkeys(str(root) for root, _ in found)), "antennas")
    for name, antenna in antennas.items():
        source = "a steered array"
        if isinstance(antenna, PatternAntenna):
            source = f"MSI or 3drp patterns that hold an electrical tilt of {antenna.own_tilt_deg:g} degrees"
        findings.add(
            "codebook", f"{name}: {antenna.beam_count} beam{'s' * (antenna.beam_count > 1)}, {source}"
        )
        lobes = main_lobes(antenna)
        for beam, lobe in enumerate(lobes):
            findings.add(f"  beam {beam}", _describe(lobe))
        if context.rows:
            rows = ([name, beam, *map(_rounded, astuple(lobe))] for beam, lobe in enumerate(lobes))
            context.rows.write(["codebook", "beam", *(key.name for key in fields(Lobe))], rows)
    if context.cells is not None:
        _compare_with_sheet(findings, antennas, context.cells)
    return findings


def _describe(lobe: Lobe) -> str:
    horizontal, vertical = (
        "omni" if math.isnan(width_deg) else f"{width_deg:.1f}"
        for width_deg in (lobe.horizontal_width_deg, lobe.vertical_width_deg)
    )
    return (
        f"peak {lobe.peak_dbi:.2f} dBi at azimuth {lobe.azimuth_deg:.1f}, tilt {lobe.tilt_deg:.1f}; "
        f"widths {horizontal} horizontal, {vertical} vertical (degrees)"
    )


def _rounded(value: float) -> float | None:
    return None if math.isnan(value) else round(value, 2)


def _compare_with_sheet(findings: Findings, antennas: Mapping[str, Antenna], cells: pa.Table) -> None:
    named = cells["codebook"].drop_null().unique().to_pylist()
    if lacking := sorted(name for name in named if name not in antennas and not built_in(name)):
        findings.add("warning", f"the sheet names codebooks that are not here: {listed(lacking)}")
    shifted = {
        row["cell_id"]
        for row in cells.select(["cell_id", "codebook", "electrical_tilt_deg"]).drop_null().to_pylist()
        if isinstance(antenna := antennas.get(row["codebook"]), PatternAntenna)
        and abs(row["electrical_tilt_deg"] - antenna.own_tilt_deg) > _LARGEST_SHIFT_DEG
    }
    if shifted:
        findings.add(
            "warning",
            f"the sheet's electrical tilt is over {_LARGEST_SHIFT_DEG} degrees from the pattern's for "
            f"{listed(sorted(shifted))}; a pattern measured nearer to it would be truer",
        )
