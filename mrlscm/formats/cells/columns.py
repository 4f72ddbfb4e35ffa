"""The headers of cell sheets and plans, and the guard against misspelt ones."""

import re
from difflib import get_close_matches

from mrlscm.formats.tables.headers import SHARED_ALIASES, Vocabulary, index_aliases, missing_column, normalise
from mrlscm.formats.tables.table import Table
from mrlscm.settings.input import InputSettings

_ALIASES = index_aliases(
    SHARED_ALIASES
    | {
        "pci": "pci NRPCI PhysicalCellID PhysCellID 物理小区识别码 物理小区标识 物理小区ID",
        "carrier": "carrier SSB_ARFCN SSB频点 SSB频点号 NRARFCN ARFCN EARFCN DLEARFCN",
        "valid_from": "valid_from EffectiveFrom EffectiveDate ValidSince 生效时间 生效日期",
        "height_m": "height_m AntennaHeight AntennaHeight_m AntHeight height 天线挂高 天线高度 挂高 站高",
        "azimuth_deg": "azimuth_deg MechanicalAzimuth 机械方位角 azimuth AntennaAzimuth azi bearing 方位角 "
        "方向角 天线方位角 天线方向角",
        "beam_azimuth": "beam_azimuth BeamAzimuthOffset AzimuthOffset DigitalAzimuth ElectricalAzimuth "
        "SSB波束方位角 波束方位角 电子方位角 数字方位角",
        "mechanical_tilt_deg": "mechanical_tilt_deg MechanicalTilt MechanicalDowntilt MechTilt MTilt "
        "机械下倾角 机械倾角 机械下倾",
        "electrical_tilt_deg": "electrical_tilt_deg ElectricalTilt ElectricalDowntilt ElecTilt ETilt RET "
        "电子下倾角 电子倾角 电子下倾 电下倾角 电下倾 电调下倾角 预置电下倾 预置电下倾角 预置下倾角",
        "digital_tilt": "digital_tilt digital_tilt_deg DigitalDowntilt BeamTilt SSBTilt 数字倾角 数字下倾角 波束下倾角",
        "total_tilt": "total_tilt total_tilt_deg TotalDowntilt 总下倾角 总倾角 DownTilt tilt tilt_deg 下倾角",
        "ssb_power_dbm": "ssb_power_dbm SSBPower SSPBCHBlockPower SSBTxPower RSPower ReferenceSignalPower "
        "SSB功率 SSB发射功率 参考信号功率",
        "codebook": "codebook CodebookName AntennaPattern pattern 码本 波束码本",
        "scenario": "CoverageScenario scenario BeamScenario 波束场景 覆盖场景",
        "horizontal_width": "horizontal_width HorizontalBeamwidth HBeamwidth HBW 水平波束宽度 水平波瓣宽度",
        "vertical_width": "vertical_width VerticalBeamwidth VBeamwidth VBW 垂直波束宽度 垂直波瓣宽度",
        "indoor": "indoor SiteType 站点类型 站型 覆盖类型",
        "on_air": "on_air active enabled 是否激活 激活状态",
    }
)
_TILTS = {"electrical_tilt_deg", "digital_tilt", "total_tilt"}
_SETTING_WORD = re.compile(r"tilt|azim|power|codeb|onair|倾|方位|功率")
_FORMER_VALUE = re.compile(
    r"^(old|previous|prev|current|today|from|was|before|原|当前)|(before|was|now|old|today|from)(deg|dbm)?$"
)


def sheet_vocabulary(settings: InputSettings) -> Vocabulary:
    return Vocabulary(_ALIASES.get, settings)


def sheet_columns(table: Table, vocabulary: Vocabulary, is_plan: bool) -> dict[str, int]:
    """Name -> column. A header that seems meant for a setting, but is not known, is refused."""
    columns = vocabulary.columns(table)
    if "cell_id" not in columns:
        raise missing_column(table, "cell_id")
    if ("latitude" in columns) != ("longitude" in columns):
        raise missing_column(table, "longitude" if "latitude" in columns else "latitude")
    for header in table.header:
        is_passed_over = vocabulary.is_set_aside(header) or _FORMER_VALUE.search(normalise(header))
        if vocabulary.meaning(header) or is_passed_over:
            continue
        if likely := _likely_meaning(normalise(header), set(columns), is_plan):
            raise table.refusal(
                f"column {header!r} is not known. Did you mean {likely}? Rename it, or set input.columns to "
                f'"{likely}={header}" to use it or to "ignore={header}" to pass over it.'
            )
    return columns


def _likely_meaning(header: str, found: set[str], is_plan: bool) -> str | None:
    wanted = {alias: name for alias, (name, _) in _ALIASES.items() if is_plan or name not in found}
    is_suspect = (
        _SETTING_WORD.search(header) if is_plan else re.search("tilt|倾", header) and not found & _TILTS
    )
    near = [alias for alias, name in wanted.items() if len(alias) > 4 and name not in ("cell_id", "station")]
    close = get_close_matches(header, near, n=1, cutoff=0.0 if is_suspect else 0.8 if is_plan else 0.87)
    return wanted[close[0]] if close else None
