from dataclasses import replace

import numpy as np
import pyarrow.compute as pc
import pytest

from benchmarks import whatif
from mrlscm.errors import InputError
from mrlscm.network import Cell
from mrlscm.planning.options import check_options, options_for
from mrlscm.planning.search import Search
from mrlscm.settings.whatif import ObjectiveSettings, OptimizeSettings
from mrlscm.whatif.area import Area, Beams
from mrlscm.whatif.comparison import NetworkFigures, compare
from mrlscm.whatif.plan import check_plan
from mrlscm.whatif.points import Points, grid_predictions

CELL = "12600101_2"
NETWORK, OBJECTIVE = whatif.network_before(), ObjectiveSettings()


@pytest.mark.parametrize("seed", range(4))
def test_service_is_the_plain_formula_for_every_option(seed):
    rng = np.random.default_rng(seed)
    carriers, slot = [1, 1, 2, 1, 2], seed
    power_mw, options_mw = (10 ** rng.uniform(-13, -7, shape) for shape in ((5, 30, 4), (3, 30, 4)))
    cells = [Cell(str(number), carrier=carrier) for number, carrier in enumerate(carriers)]
    area = Area(cells, [Beams(each[None], 0 * each[None]) for each in power_mw], np.ones(30), noise_dbm=-124)
    service = area.service_with(slot, Beams(options_mw, 0 * options_mw))
    for option, grid in np.ndindex(3, 30):
        at_grid = power_mw[:, grid].copy()
        at_grid[slot] = options_mw[option, grid]
        best, beam = np.unravel_index(at_grid.argmax(), at_grid.shape)
        unwanted = 10**-12.4 + sum(
            at_grid[n, beam] for n in range(5) if n != best and carriers[n] == carriers[best]
        )
        assert service.server[option, grid] == best
        assert service.sinr_db[option, grid] == pytest.approx(
            10 * np.log10(at_grid[best, beam] / unwanted), abs=1e-4
        )


def test_switching_a_cell_off_moves_its_load_and_names_the_places_that_suffer(city):
    figures = NetworkFigures.of(compare(each, {CELL: {"on_air": False}}, OBJECTIVE) for each in city)
    cell_id, before, after = figures.load_shifts()[0]
    assert (cell_id, after) == (CELL, 0) and before == pytest.approx(100 * 15246 / 119098, abs=1.5)
    assert sum(figures.load_after.values()) == pytest.approx(119098)
    assert figures.overall()["covered"][1] < figures.overall()["covered"][0]
    assert {place["server_before"] for place in figures.worst_places} == {CELL}


def test_an_empty_plan_changes_nothing(city):
    figures = NetworkFigures.of(compare(each, {}, OBJECTIVE) for each in city)
    assert all(before == after for before, after in figures.overall().values())
    assert not figures.load_shifts() and not figures.worst_places
    assert figures.overall()["good"][0] == pytest.approx(85.6, abs=3)


def at(city, latitude, longitude, cell_ids, plan):
    points = Points(np.array(latitude), np.array(longitude), cell_ids, reach_m=150)
    return points.predictions(share for each in city for share in points.shares(each, plan)).to_pandas()


def test_power_shifts_every_prediction_by_itself(city):
    place = [48.1383], [11.5756], [CELL]
    louder = at(city, *place, {CELL: {"ssb_power_dbm": 18.0}})["rsrp_dbm"]
    np.testing.assert_allclose(louder - at(city, *place, {})["rsrp_dbm"], 3, atol=0.011)
    own = next(each for each in city if each.model.cell_id == CELL)
    assert pc.unique(
        grid_predictions(own, {CELL: {"ssb_power_dbm": 18.0}})["best_beam_change_db"]
    ).to_pylist() == [3]


def test_intervals_widen_far_from_evidence_and_at_unseen_angles(city):
    def width_db(latitude, plan):
        rows = at(city, [latitude], [11.5756], [CELL], plan)
        return (rows["rsrp_high_dbm"] - rows["rsrp_low_dbm"]).mean()

    assert width_db(48.12, {}) > 2 * width_db(48.1383, {})
    assert (
        width_db(48.1383, {CELL: {"codebook": "H110V6", "electrical_tilt_deg": 25.0}})
        > width_db(48.1383, {}) + 1
    )


def test_a_point_without_a_cell_gets_those_that_reach_it(city):
    rows = at(
        city,
        [48.1383, 48.1383, 49.0],
        [11.5756, 11.5756, 11.0],
        [None, CELL, None],
        {"12600101_1": {"on_air": False}},
    )
    cells = rows.groupby("point")["cell_id"].agg(set)
    assert list(cells.index) == [0, 1] and cells[1] == {CELL}
    assert len(cells[0]) > 5 and "12600101_1" not in cells[0]
    assert rows.groupby("point")["best_server"].first().tolist() == [
        rows.loc[rows["rsrp_dbm"].idxmax(), "cell_id"],
        None,
    ]
    unnamed, named = (
        rows.query("point == @point and cell_id == @CELL", local_dict={"point": point, "CELL": CELL})[
            "rsrp_dbm"
        ]
        for point in (0, 1)
    )
    np.testing.assert_allclose(unnamed, named, atol=0.05)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({CELL: {"height_m": 30.0}}, "APS holds only"),
        ({CELL: {"latitude": 48.1394}}, "APS holds only"),
        ({CELL: {"codebook": "H90"}}, "known: H110V6"),
        ({CELL: {"tilt_deg": 3.0}}, "no setting tilt_deg"),
        ({"12600101_9": {}}, "Did you mean 12600101_"),
    ],
)
def test_plans_that_the_spectra_cannot_answer_are_refused(plan, words):
    with pytest.raises(InputError, match=f"plan.csv: .*{words}"):
        check_plan(NETWORK, plan, "plan.csv")


def test_options_keep_to_what_is_allowed():
    cell = NETWORK.at(CELL)
    settings = OptimizeSettings(
        tilts_deg=(0, 6, 12), codebooks=("H65V12",), mechanical_tilt_steps_deg=(2,), max_tilt_step_deg=3
    )
    today, *others = options_for(cell, NETWORK, settings)
    assert today == cell and {other.codebook for other in others} == {"H65V12"}
    assert {(other.electrical_tilt_deg, other.mechanical_tilt_deg) for other in others} == {
        (0, 4),
        (0, 6),
        (6, 4),
    }
    with pytest.raises(InputError, match="limit is 400"):
        check_options(NETWORK, OptimizeSettings(azimuth_steps_deg=tuple(range(1, 20))))


def test_the_search_leaves_unsure_gains_and_new_holes_alone(city):
    def changes(objective=OBJECTIVE, **limits):
        settings = OptimizeSettings(tilts_deg=(6, 12), max_tilt_step_deg=12, codebooks=("H110V6",), **limits)
        options = {"12600101_3": options_for(NETWORK.at("12600101_3"), NETWORK, settings)}
        return Search(city, options, objective, settings).run()

    assert changes(min_deviations=0)
    assert not changes(min_deviations=20)
    assert not changes(replace(OBJECTIVE, hole_dbm=-90), min_deviations=0, max_new_holes_percent=0.01)
