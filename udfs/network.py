"""A group's Network, from its rows of `cells` and the antennas' stored definitions."""

from collections.abc import Mapping

import pyarrow as pa

from mrlscm.antenna.catalogue import Catalogue
from mrlscm.network import Network


def build_network(cells: pa.Table, antenna_texts: Mapping[str, str]) -> Network:
    in_use = cells["codebook"].drop_null().unique().to_pylist()
    return Network.from_arrow(cells, Catalogue(antenna_texts, in_use))
