"""What the columns of a report table mean, decided once from its header and first rows."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from mrlscm.formats.limits import MAX_BEAMS
from mrlscm.formats.tables.fields import SENTINELS, Fields, Quantity
from mrlscm.formats.tables.headers import SHARED_ALIASES, Vocabulary, index_aliases, missing_column, normalise
from mrlscm.formats.tables.table import Table
from mrlscm.settings.input import InputSettings

_GENERAL = index_aliases(
    SHARED_ALIASES
    | {
        "time": "time timestamp datetime ReportTime MRTime MeasurementTime SampleTime EventTime LocalTime "
        "TimeUTC UTCTime ts 时间 时间戳 采样时间 上报时间 测量时间 采集时间",
        "date": "date day 日期",
        "call_id": "call_id call RANUENGAPID MmeUeS1apId UEID UE SessionID TraceID DeviceID 呼叫ID 呼叫标识 "
        "通话ID 会话ID 用户标识",
        "timing_advance_m": "timing_advance_m TA_m",
        "timing_advance": "NRScTadv LteScTadv timing_advance TA Tadv 时间提前量",
        "arrival_azimuth_deg": "arrival_azimuth_deg arrival_azimuth HAOA NRScHAOA AOA AoA_deg 水平到达角 到达角",
        "latitude_sign": "LatitudeSign",
        "serving": "serving is_serving role CellRole CellType 是否服务小区",
    }
)
_OF_A_CELL = index_aliases(
    {
        "pci": "pci PhysicalCellID PhysCellID NRPCI 物理小区识别码 物理小区标识 物理小区ID",
        "carrier": "carrier SSBARFCN NRARFCN ARFCN EARFCN DLEARFCN channel SSB频点 频点",
        "beam": "beam SSBIdx SSBIndex SSBIndexId SSBeamId SSBID SSBBeamID SSBBeamIndex BeamID BeamIndex BeamIdx "
        "SSB BestBeam BestSSB 波束 波束号 波束ID 波束索引 SSB索引",
        "rsrp": "rsrp_dbm SSRSRP SSRSRP_dbm SSBRSRP SSSRSRP rsrp NRRSRP LTERSRP BeamRSRP 电平 参考信号接收功率",
    }
)
_BEAM = re.compile(
    r"(?:ss|ssb)?(?:rsrp)?(?:ssbbeam|ssb|beam|波束|rsrp(?:dbm)?)(\d{1,3})(?:ss)?(?:rsrp)?(?:dbm)?", re.ASCII
)
_SERVING = re.compile(
    r"(?:nr|lte)?(?:servingcell|serving|scell|sc|服务小区|主小区|主服务小区)(.+)|(?:nr|lte)(.+)"
)
_NEIGHBOUR_WORD = r"(?:nr|lte)?(?:neighbou?r(?:cell)?|ncell|nbr|nb|nc|n|邻区|邻小区)"
_NEIGHBOUR = re.compile(rf"{_NEIGHBOUR_WORD}(\d{{0,3}})(.+)", re.ASCII)
_NUMBER_LAST = re.compile(r"(pci|e?arfcn|(?:ss)?rsrp|(?:ss)?beamid)(\d{1,3})", re.ASCII)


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

    @property
    def is_scanner(self) -> bool:
        return "cell_id" not in self.columns

    @property
    def is_row_per_report(self) -> bool:
        may_continue = self.serving.beam is not None and not any(name[:2] == "N1" for name in self.columns)
        return not (self.is_scanner or may_continue or {"serving", "N_PCI"} & set(self.columns))


def report_vocabulary(settings: InputSettings) -> Vocabulary:
    return Vocabulary(_lookup, settings)


def find_layout(table: Table, settings: InputSettings) -> Layout:
    columns = report_vocabulary(settings).columns(table)
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    layout = arrange(table, columns, settings)
    for name, is_there in (
        ("time", "time" in columns),
        ("rsrp", bool(layout.serving.rsrp_columns)),
        ("cell_id", "cell_id" in columns or "pci" in columns),
    ):
        if not is_there:
            raise missing_column(table, name)
    if ("latitude" in columns) != ("longitude" in columns):
        raise missing_column(table, "longitude" if "latitude" in columns else "latitude")
    sample = Fields(table, table.sample, settings)
    scale = _scale(sample, layout) if settings.rsrp_scale == "auto" else settings.rsrp_scale
    date_order = sample.date_order(columns["time"], columns.get("date"))
    return replace(layout, scale=scale, date_order=date_order, is_lte=layout.is_lte or scale == "lte")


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


def _lookup(header: str) -> tuple[str, int] | None:
    if meaning := _GENERAL.get(header) or _of_a_cell(header):
        return meaning
    if (serving := _SERVING.fullmatch(header)) and (meaning := _of_a_cell(serving[1] or serving[2])):
        return meaning[0], meaning[1] + 100 * header.startswith("lte")
    if neighbour := _NEIGHBOUR.fullmatch(header):
        number, rest = neighbour.groups()
        if not number and (last := _NUMBER_LAST.fullmatch(rest)):
            rest, number = last.groups()
        if meaning := _of_a_cell(rest):
            name = f"N{number and int(number)}_{meaning[0].replace('pci', 'PCI')}"
            return name, meaning[1] + 100 * header.startswith("lte")
    return None


def _of_a_cell(header: str) -> tuple[str, int] | None:
    beam = _BEAM.fullmatch(header)
    return (f"SSB{int(beam[1])}", 0) if beam else _OF_A_CELL.get(header)


def _beam_numbers(parts: dict[str, int]) -> dict[int, int]:
    return {int(name[3:]): column for name, column in parts.items() if name.startswith("ssb")}


def _first_beam(table: Table, slots: dict[str, dict[str, int]], settings: InputSettings) -> int:
    if settings.first_beam != "auto":
        return int(settings.first_beam)
    numbers = sorted({number for parts in slots.values() for number in _beam_numbers(parts)})
    if not numbers or numbers != list(range(1, len(numbers) + 1)):
        return 0
    if len(numbers) in (4, 8, 64):  # a whole SSB burst, whose true indices end one lower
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


def _scale(sample: Fields, layout: Layout) -> str:
    """dBm are negative and codes are not. Whose codes they are, only the headers can tell."""
    columns = layout.serving.rsrp_columns
    values = np.concatenate([sample.number(column, Quantity(units=("dbm",))) for column in columns])
    values = values[np.isfinite(values) & ~np.isin(values, (0, *SENTINELS))]
    if (values > 0).sum() <= len(values) / 2:
        return "dbm"
    if layout.is_lte:
        return "lte"
    named = [*columns, *([] if layout.serving.beam is None else [layout.serving.beam])]
    is_nr = any(re.search("ss|nr|beam|波束", normalise(sample.table.header[column])) for column in named)
    if is_nr and (values == np.floor(values)).mean() > 0.5:
        return "nr"
    raise sample.table.refusal(
        f"RSRP is positive ({np.median(values):g}), so it is not in dBm, and the header does not tell whose "
        "code it is. Set input.rsrp_scale to nr or lte, or write it in dBm."
    )
