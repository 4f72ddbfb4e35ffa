"""What the columns of a report table mean, decided once from its header and first rows."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from mrlscm.formats.limits import MAX_BEAMS
from mrlscm.formats.tables.fields import SENTINELS, Fields, Quantity
from mrlscm.formats.tables.headers import missing_column, normalise, require_columns
from mrlscm.formats.tables.spellings import is_absent
from mrlscm.formats.tables.table import Table, printable
from mrlscm.formats.vocabulary import report_vocabulary
from mrlscm.settings.input import InputSettings


@dataclass(frozen=True)
class Slot:
    """The columns that tell of one cell in a row: a column to each beam, or one RSRP and its beam's index."""

    pci: int | None = None
    carrier: int | None = None
    beam: int | None = None
    rsrp: int | None = None
    beams: dict[int, int] = field(default_factory=dict)  # beam index -> column

    @property
    def rsrp_columns(self) -> list[int]:
        return list(self.beams.values()) or ([] if self.rsrp is None else [self.rsrp])


@dataclass(frozen=True)
class Layout:
    columns: dict[str, int]  # by name: "time", "N1_PCI", ...
    serving: Slot
    neighbours: tuple[Slot, ...]
    scale: str = "dbm"  # or "nr", "lte"
    date_order: str = "auto"
    first_beam: int = 0
    is_lte: bool = False
    is_mro: bool = False
    repeats_reports: bool = False  # rows were seen to share a time, cell and call, and tell of other beams

    @property
    def is_scanner(self) -> bool:
        return "cell_id" not in self.columns

    @property
    def is_row_per_report(self) -> bool:
        may_continue = self.repeats_reports or (self.serving.beam is not None and not self.neighbours)
        return not (self.is_scanner or may_continue or {"serving", "N_PCI"} & set(self.columns))

    @property
    def marks_neighbours(self) -> bool:
        return bool(self.neighbours) or "serving" in self.columns

    def beam_column(self, slot: Slot) -> int | None:
        """The column with the index of a slot's one RSRP. With a row to each beam, all slots share one."""
        is_shared = slot.beam is None and self.repeats_reports and "N_PCI" not in self.columns
        return self.serving.beam if is_shared else slot.beam

    def lacks_beam(self, slot: Slot) -> bool:
        """Whether a neighbour's RSRP is of no stated beam, and so cannot stand beside the serving cell's."""
        has_beams = len(self.serving.beams) > 1 or self.serving.beam is not None
        return has_beams and slot.rsrp is not None and self.beam_column(slot) is None


def find_layout(table: Table, settings: InputSettings) -> Layout:
    columns, sample = report_vocabulary(settings).columns(table), Fields(table, table.sample, settings)
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    if "pci" in columns and "cell_id" in columns and _is_blank(sample, columns["cell_id"]):
        del columns["cell_id"]  # a scanner that decoded no cell id
    require_columns(table, columns, "time", "pci" if "pci" in columns else "cell_id")
    layout = arrange(table, columns, settings)
    if not layout.serving.rsrp_columns:
        raise missing_column(table, "rsrp")
    _refuse_unclear_numbers(sample, layout)
    scale = _scale(sample, layout) if settings.rsrp_scale == "auto" else settings.rsrp_scale
    return replace(
        layout,
        scale=scale,
        date_order=sample.date_order(columns["time"], columns.get("date")),
        is_lte=layout.is_lte or scale == "lte",
        repeats_reports=_repeats_reports(table, layout),
    )


def arrange(table: Table, columns: dict[str, int], settings: InputSettings) -> Layout:
    """Named columns sorted into the serving cell's and each neighbour's."""
    slots: dict[str, dict[str, int]] = {"": {}}
    for name, column in columns.items():
        if match := re.fullmatch(r"(N\d*_)?(pci|carrier|beam|rsrp|SSB\d+)", name, re.IGNORECASE):
            slots.setdefault(match[1] or "", {})[match[2].lower()] = column
    first_beam = _first_beam(table, slots, settings)
    serving, *neighbours = (
        _slot(table, slots[prefix], first_beam)
        for prefix in sorted(slots, key=lambda text: (len(text), text))
    )
    for prefix, parts in slots.items():
        if prefix and "pci" not in parts and set(parts) - {"carrier", "beam"}:
            raise missing_column(table, f"{prefix}PCI")
    is_lte = any(normalise(table.header[column]).startswith("lte") for column in serving.rsrp_columns)
    return Layout(columns, serving, tuple(neighbours), first_beam=first_beam, is_lte=is_lte)


def _beam_numbers(parts: dict[str, int]) -> dict[int, int]:
    return {int(name[3:]): column for name, column in parts.items() if name.startswith("ssb")}


def _first_beam(table: Table, slots: dict[str, dict[str, int]], settings: InputSettings) -> int:
    if settings.first_beam != "auto":
        return int(settings.first_beam)
    numbers = sorted({number for parts in slots.values() for number in _beam_numbers(parts)})
    if not numbers or numbers != list(range(1, len(numbers) + 1)):
        return 0
    if len(numbers) in (8, 64):  # a whole SSB burst, whose true indices end one lower
        return 1
    raise table.refusal(
        f"the beams are numbered 1 to {len(numbers)}: either they count from 1, or beam 0 is left out. "
        "Set input.first_beam to 1 or to 0."
    )


def _slot(table: Table, parts: dict[str, int], first_beam: int) -> Slot:
    beams = {number - first_beam: column for number, column in _beam_numbers(parts).items()}
    for beam, column in beams.items():
        if not 0 <= beam < MAX_BEAMS:
            raise table.refusal(
                f"column {table.header[column]} is outside the limit of beams {first_beam} to "
                f"{MAX_BEAMS - 1 + first_beam}. Remove it, or change input.first_beam."
            )
    single = {} if beams else parts
    return Slot(parts.get("pci"), parts.get("carrier"), single.get("beam"), single.get("rsrp"), beams)


def _refuse_unclear_numbers(sample: Fields, layout: Layout) -> None:
    table = sample.table
    numbered_pci = [header for header in table.header if re.fullmatch(r"pci\d+", normalise(header))]
    beam_headers = [normalise(table.header[column]) for column in layout.serving.beams.values()]
    if numbered_pci and any(re.search(r"rsrp\d", header) for header in beam_headers):
        raise table.refusal(
            f"beside {numbered_pci[0]}, a numbered RSRP may be a cell's and not a beam's. Name a neighbour's "
            "columns N1_PCI, N1_RSRP and so on, in the file or with input.columns."
        )
    beams = sample.number(layout.serving.beam, Quantity())
    if sample.settings.first_beam == "auto" and set(beams[beams >= 0]) == set(range(1, 9)):
        raise table.refusal(
            "the beams are numbered 1 to 8, so they may count from 1. Set input.first_beam to 1 or 0."
        )


def _is_blank(sample: Fields, column: int) -> bool:
    texts = printable(sample.rows.columns[column].unique())
    return bool(texts) and all(is_absent(str(text)) for text in texts)


def _repeats_reports(table: Table, layout: Layout) -> bool:
    """Whether the first rows go on with each other's reports, or are sorted by beam and so cannot show it."""
    if layout.is_scanner or (layout.serving.pci is None and layout.serving.beam is None):
        return False

    def texts(name: str) -> list[str]:
        if name not in layout.columns:
            return [""] * len(table.sample)
        return list(map(str, printable(table.sample.columns[layout.columns[name]])))

    keys = zip(*map(texts, ("date", "time", "station", "cell_id")), strict=True)
    beams, subjects = texts("beam"), defaultdict(set)
    for key, call, pci, beam in zip(keys, texts("call_id"), texts("pci"), beams, strict=True):
        subjects[key, call].add(
            (pci, "" if is_absent(call) else beam)
        )  # with no call, it may be another phone
    is_sorted_by_beam = layout.serving.beam is not None and len(set(beams)) == 1 and len(beams) > 1000
    return is_sorted_by_beam or sum(map(len, subjects.values())) > 1.1 * len(subjects)


def _scale(sample: Fields, layout: Layout) -> str:
    """dBm are negative and codes are not. Whose codes they are, only the headers can tell."""
    serving = _levels(sample, layout.serving)
    if (serving > 0).sum() <= len(serving) / 2:
        return "dbm"
    named = [*layout.serving.rsrp_columns, *([] if layout.serving.beam is None else [layout.serving.beam])]
    is_nr = any(re.search("ss|nr|beam|波束", normalise(sample.table.header[column])) for column in named)
    others = np.concatenate([[], *(_levels(sample, slot) for slot in layout.neighbours)])
    lacks_minus = len(others) > 20 and np.median(others) > np.median(serving) + 3
    if (is_nr or layout.is_lte) and (serving % 1 == 0).mean() > 0.5 and not lacks_minus:
        return "lte" if layout.is_lte else "nr"
    raise sample.table.refusal(
        f"RSRP is positive ({np.median(serving):g}), so it is a code, or dBm without the minus sign. "
        "For codes, set input.rsrp_scale to nr or lte; else add the sign."
    )


def _levels(sample: Fields, slot: Slot) -> np.ndarray:
    values = np.concatenate(
        [[], *(sample.number(column, Quantity(units=("dbm",))) for column in slot.rsrp_columns)]
    )
    return values[np.isfinite(values) & ~np.isin(values, (0, 127, *SENTINELS))]
