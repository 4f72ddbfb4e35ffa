import json

import numpy as np
import pytest

from benchmarks.vendor_files import msi_texts
from mrlscm.antenna.lobes import main_lobes
from mrlscm.antenna.storage import from_json, to_json
from mrlscm.data import MUNICH
from mrlscm.errors import InputError
from mrlscm.formats.antennas import read_antennas
from mrlscm.settings.input import InputSettings
from tests.formats.helpers import SHARED, as_bytes, zipped

CODEBOOKS = (MUNICH / "codebooks.json").read_text()
DIRECTIONS = np.random.default_rng(0).uniform([-20, -60], [30, 60], (300, 2)).T


def antennas(files, **settings):
    return read_antennas(
        {name: as_bytes(content) for name, content in files.items()}, InputSettings(**settings)
    )


def gain_dbi(antenna, tilt_deg, azimuth_deg, electrical_tilt_deg):
    return 10 * np.log10(
        antenna.gain(np.atleast_1d(tilt_deg), np.atleast_1d(azimuth_deg), electrical_tilt_deg)
    )


def loss_db(tilt_deg, azimuth_deg):
    """A lobe 5 degrees down and 20 to the right, 10 by 40 degrees wide."""
    return np.minimum(
        12 * ((tilt_deg - 5) / 10) ** 2 + 12 * (((azimuth_deg + 160) % 360 - 180) / 40) ** 2, 40
    )


def msi_text(gain="GAIN 15"):
    angles = np.arange(360)
    cuts = {"HORIZONTAL": loss_db(5, angles), "VERTICAL": loss_db((angles + 180) % 360 - 180, 20)}
    lines = [
        f"{key} 360\n" + "".join(f"{a}\t{db:.2f}\n" for a, db in enumerate(cut)) for key, cut in cuts.items()
    ]
    return f"NAME test\n{gain}\nTILT ELECTRICAL\n" + "".join(lines)


def ngmn_text(system, step_deg=5, **changes):
    start = 0 if system in ("SPCS_Polar", "SPCS_Geo") else -90
    theta, phi = (axis.ravel() for axis in np.mgrid[start : start + 181 : step_deg, 0:360:step_deg])
    tilt = {"SPCS_Polar": theta - 90, "SPCS_Geo": 90 - theta}.get(system, theta)
    attenuation = loss_db(tilt, phi if system in ("SPCS_CW", "SPCS_Geo") else -phi) + 10 * np.log10(2)
    document = {
        "Coordinate_System": system,
        "Pattern_Type": "Broadcast Beam",
        "Gain": {"value": 15, "unit": "dBd"},
        "Theta_Sampling": [start, step_deg, start + 180],
        "Phi_Sampling": [0, step_deg, 360 - step_deg],
        "Data_Set_Row_Structure": ["MagAttenuationCo", "MagAttenuationCr"],
        "Data_Set": np.column_stack([attenuation, attenuation]).round(3).tolist(),
    }
    return json.dumps(document | changes)


@pytest.mark.skipif(not (SHARED / "antennas").is_dir(), reason="the makers' patterns do not ship")
@pytest.mark.parametrize(
    ("name", "peak_dbi", "angles_deg"),
    [
        ("AMB4520R8v06_05T.msi", 19.10, (32.5, 5, 39.7, 7.2)),
        ("B800A065-18-4E.pln", 15.75, (3, 4, 66.5, 12.1)),
        ("LTE-L_1960MHz_P1.txt", 3.43, (-49, 20.5, 151.2, 61.9)),
        ("anonymous.msi", 9.84, (-26, 0, np.nan, 28.7)),
    ],
)
def test_makers_patterns_give_the_values_of_their_readme(name, peak_dbi, angles_deg):
    (lobe,) = main_lobes(antennas({name: (SHARED / "antennas" / name).read_bytes()})[name[:-4]])
    assert lobe.peak_dbi == pytest.approx(peak_dbi, abs=0.01)
    assert list(vars(lobe).values())[1:] == pytest.approx(angles_deg, abs=1, nan_ok=True)


@pytest.mark.parametrize(
    "text",
    [
        msi_text(),
        msi_text("GAIN 17,15dBi").replace(".", ",").encode("utf-16"),
        *map(ngmn_text, ("SPCS_Polar", "SPCS_CW", "SPCS_CCW", "SPCS_Geo")),
    ],
    ids=["msi", "msi resaved", "polar", "cw", "ccw", "geo"],
)
def test_a_pattern_gives_its_gains_with_its_tilt_counted_once(text):
    antenna = antennas({"A.txt": text})["A"]
    tilt_deg, azimuth_deg = np.array([[5, 10, 0, 5, 5], [20, 20, 35, -10, 200]])
    expected_dbi = 17.15 - loss_db(tilt_deg, azimuth_deg)
    assert antenna.own_tilt_deg == 5
    np.testing.assert_allclose(gain_dbi(antenna, tilt_deg, azimuth_deg, 5)[0], expected_dbi, atol=0.01)
    np.testing.assert_allclose(gain_dbi(antenna, tilt_deg + 3, azimuth_deg, 8)[0], expected_dbi, atol=0.01)
    stored = from_json(to_json(antenna))
    np.testing.assert_allclose(
        gain_dbi(stored, *DIRECTIONS, 2), gain_dbi(antenna, *DIRECTIONS, 2), atol=0.002
    )
    assert to_json(stored) == to_json(antenna)


def test_a_stated_tilt_counts_only_where_the_lobe_bears_it_out():
    stated = {
        tilt: antennas({"A.msi": f"ELECTRICAL_TILT {tilt}\n" + msi_text()})["A"].own_tilt_deg
        for tilt in (0, 6)
    }
    assert stated == {0: 5, 6: 6}


def test_anticlockwise_msi():
    assert main_lobes(antennas({"A.msi": msi_text()}, msi_azimuth="anticlockwise")["A"])[0].azimuth_deg == -20


def test_3drp_without_a_gain_has_its_directivity():
    text = ngmn_text("SPCS_CW", step_deg=2, Gain=None)
    gaussian_lobe_dbi = 10 * np.log10(36_400 / (10 * 40))
    assert main_lobes(antennas({"A.json": text})["A"])[0].peak_dbi == pytest.approx(
        gaussian_lobe_dbi, abs=0.25
    )


def test_cuts_of_a_codebook_follow_its_main_lobes_at_another_tilt():
    codebook = antennas({"a.json": CODEBOOKS})["H65V12"]
    cuts = antennas({f"P/ssb{beam}.msi": text for beam, text in enumerate(msi_texts(codebook, 6))})["P"]
    true_dbi, cut_dbi = gain_dbi(codebook, *DIRECTIONS, 9), gain_dbi(cuts, *DIRECTIONS, 9)
    assert cuts.own_tilt_deg == 6
    assert np.abs(true_dbi - cut_dbi)[true_dbi > 15].max() < 1


@pytest.mark.parametrize(
    ("paths", "beam_counts"),
    [
        (["A/beam0.msi", "A/beam1.msi", "B/0.msi"], {"A": 2, "B": 1}),
        (["A_SSB1.msi", "A_SSB2.msi", "B_0.msi", "B_1.msi"], {"A": 2, "B": 2}),
        (["msi/A_beam0_06T.pln", "msi/A_beam1_06T.pln"], {"A_06T": 2, "msi": 2}),
        (["A_02.msi", "A_04.msi"], {"A_02": 1, "A_04": 1}),
        (["beam0.msi", "beam1.msi"], {"default": 2}),
    ],
)
def test_names_gather_patterns_into_codebooks(paths, beam_counts):
    files = dict.fromkeys(paths, msi_text()) | {"README.md": "notes", ".DS_Store": b"\0"}
    assert {name: antenna.beam_count for name, antenna in antennas(files).items()} == beam_counts


def test_beams_are_in_numeric_order_also_from_an_archive():
    archive = zipped({f"beam{beam}.msi": msi_text(f"GAIN {beam} dBi") for beam in range(12)})
    assert [beam.peak_dbi for beam in antennas({"A.zip": archive})["A"].beams] == list(range(12))


@pytest.mark.parametrize(
    "content",
    [
        CODEBOOKS.encode("utf-16"),
        "// mine\n" + CODEBOOKS.replace("12.0\n", '"12,0",\n'),
        json.dumps(json.loads(CODEBOOKS), sort_keys=True),
    ],
    ids=["utf-16", "loose", "sorted"],
)
def test_a_resaved_codebook_reads_like_the_clean_one(content):
    assert antennas({"a.json": content}) == antennas({"a.json": CODEBOOKS})


def test_explicit_weights_give_the_steered_beam_that_they_spell_out():
    right, down = np.cos(np.radians(4)) * np.sin(np.radians(25)), np.sin(np.radians(4))
    weights = 3 * np.exp(2j * np.pi * (0.7 * down * np.arange(6)[:, None] + 0.5 * right * np.arange(4)))
    beams = [
        {"azimuth_deg": 25, "tilt_deg": 4},
        {"weights": np.stack([weights.real, weights.imag], -1).tolist()},
    ]
    text = json.dumps(
        {"array": {"rows": 6, "columns": 4, "row_spacing": 0.7, "phase_error_deg": 5}, "beams": beams}
    )
    antenna = from_json(to_json(antennas({"A.json": text})["A"]))
    np.testing.assert_allclose(*gain_dbi(antenna, *DIRECTIONS, 0), atol=1e-6)
    np.testing.assert_allclose(*gain_dbi(antenna, 10, 25, 6), atol=0.01)


REFUSED = {
    "broken json": ({"a.json": CODEBOOKS[:500]}, r"a\.json, line \d+"),
    "misspelt key": ({"a.json": CODEBOOKS.replace("row_spacing", "row_spaceing")}, "Write it as row_spacing"),
    "beam over the array": (
        {"a.json": CODEBOOKS.replace('   "rows": 12,', '   "rows": 4,')},
        "H110V6/beams/0/rows",
    ),
    "name twice": ({"a.json": CODEBOOKS.replace("H90V12", "H110V6")}, "twice"),
    "two files": ({"a.json": CODEBOOKS, "H90V12.msi": msi_text()}, "H90V12 differs"),
    "cut msi": ({"a.msi": msi_text()[:-30]}, "of 360 points"),
    "no gain": ({"a.msi": msi_text("")}, "GAIN is missing"),
    "missing beam": ({"A/beam0.msi": msi_text(), "A/beam2.msi": msi_text()}, "beams 0, 2"),
    "short 3drp": ({"a.json": ngmn_text("SPCS_CW", 45, Phi_Sampling=[0, 1, 359])}, "samplings make"),
    "only an envelope": (
        {"a.json": ngmn_text("SPCS_CW", 45, Pattern_Type="Broadcast Configuration Envelope")},
        "no antenna",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubtful_antenna_is_refused(name):
    files, message = REFUSED[name]
    with pytest.raises(InputError, match=message):
        antennas(files)
