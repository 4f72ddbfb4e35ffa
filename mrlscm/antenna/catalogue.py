"""A lake's antennas by name, built only when they are asked for."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

from mrlscm.antenna.base import Antenna
from mrlscm.antenna.scenarios import built_in
from mrlscm.antenna.storage import from_json


class Catalogue(Mapping[str, Antenna]):
    """A definition wins over a built-in scenario. Any scenario can be looked up; those in use are listed."""

    def __init__(self, definitions: Mapping[str, str], in_use: Iterable[str] = ()) -> None:
        self._definitions = definitions
        self._names = sorted({*definitions, *filter(_scenario, in_use)})

    def __getitem__(self, name: str) -> Antenna:
        antenna = _parsed(self._definitions[name]) if name in self._definitions else name and _scenario(name)
        if not antenna:
            raise KeyError(name)
        return antenna

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


_parsed = lru_cache(maxsize=64)(from_json)
_scenario = lru_cache(maxsize=64)(built_in)
