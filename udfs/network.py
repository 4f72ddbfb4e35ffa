"""A group's Network, from its rows of `cells` and the antennas' stored definitions."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import pyarrow as pa

from mrlscm.antenna.base import Antenna
from mrlscm.antenna.scenarios import built_in
from mrlscm.antenna.storage import from_json
from mrlscm.network import Network


def build_network(
    cells: pa.Table, antenna_texts: Mapping[str, str], every_antenna: bool = False, also: Iterable[str] = ()
) -> Network:
    """With the antennas that `cells` or `also` name, or with `every_antenna`. A file wins over a built-in."""
    names = {*cells["codebook"].drop_null().to_pylist(), *also, *(antenna_texts if every_antenna else ())}
    antennas = {
        name: _parsed(antenna_texts[name]) if name in antenna_texts else built_in(name) for name in names
    }
    return Network.from_arrow(cells, {name: found for name, found in antennas.items() if found is not None})


@lru_cache(maxsize=64)
def _parsed(definition: str) -> Antenna:
    return from_json(definition)
