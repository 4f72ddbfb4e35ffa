import pytest

from benchmarks import munich, whatif


@pytest.fixture(scope="session")
def city_models():
    """All twelve cells from the three days, located from their 1% of GPS."""
    sample = munich.load()
    return whatif.fit_all(whatif.located(sample, munich.locate_all(sample.reports)))


@pytest.fixture(scope="session")
def city(city_models):
    return whatif.forecasters(city_models, whatif.network_before())
