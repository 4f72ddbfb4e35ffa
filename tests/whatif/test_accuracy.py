"""The whole core on the simulated city, against its fourth day and its truth."""

from dataclasses import replace

import pytest

from benchmarks import munich, whatif
from mrlscm.planning.effect import shared_effects
from mrlscm.planning.options import options_for
from mrlscm.planning.search import Search
from mrlscm.settings import load_settings

SETTINGS = load_settings(overrides=["optimize.tilts_deg=0,3,6,9,12"])


def test_the_fourth_day_is_predicted_with_honest_intervals(city_models):
    scores = whatif.fourth_day_scores(city_models)
    assert len(scores) == 9 and scores["changed"].all()
    assert scores["mae_db"].mean() <= 5.6 < scores["unchanged_mae_db"].mean() - 1
    assert 85 <= scores["inside_interval_percent"].mean() <= 95
    assert scores["promised_change_db"].corr(scores["delivered_change_db"]) > 0.7


def test_the_best_server_is_named(city_models):
    assert whatif.best_server_percent(city_models) >= 85


def test_a_change_teaches_the_model():
    three, four = (
        whatif.located(munich.load(days)) for days in (munich.BEFORE, munich.BEFORE + munich.AFTER)
    )
    settings = load_settings(overrides=["aps.neighbour_sites=0"])
    errors_db = [whatif.all_settings_mae_db(whatif.fit_all(days, settings)) for days in (three, four)]
    assert errors_db[1] < errors_db[0]


def test_best_beams_every_five_seconds_still_beat_nothing_changed():
    sample = munich.thinned(munich.load())
    models = whatif.fit_all(whatif.located(sample, munich.locate_all(sample.reports)))
    assert whatif.fourth_day_scores(models)["mae_db"].mean() < 8.4


@pytest.mark.parametrize(("budget", "least_percent"), [(12, 89.5), (3, 86.5)])
def test_the_plan_delivers_what_it_promises(city, budget, least_percent):
    network, settings = whatif.network_before(), replace(SETTINGS.optimize, max_changes=budget)
    options = {name: options_for(network.at(name), network, settings) for name in network.history}
    search = Search(city, options, SETTINGS.objective, settings)
    before = search.served_well()
    changes = [change.new for change in search.run()]
    gain = search.served_well() - before
    assert 0 < len(changes) <= budget

    shares = [share for each in city for share in shared_effects(each, changes, SETTINGS.objective).values()]
    assert sum(share[0] for share in shares) == pytest.approx(gain, rel=1e-3)

    today, planned = (
        whatif.true_objective_percent(),
        whatif.true_objective_percent({cell.cell_id: cell for cell in changes}),
    )
    assert today == pytest.approx(85.6) and planned >= least_percent
    assert 100 * gain / len(munich.load().reports) == pytest.approx(planned - today, abs=2)
