"""The publish stage: `models` -> `grids`, `aps`, `neighbour_aps` and `cell_status`."""

from collections.abc import Callable
from functools import partial

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from jobs.frames import in_parallel
from jobs.lake.writing import WritableLake

_BEARINGS, _TILT_STEP_DEG, _BEARING_STEP_DEG = 72, 2, 5


def publish(lake: WritableLake, run_id: int) -> None:
    """Delta has no commit across tables. So a cell's old spectra go before its new grids come."""
    models = lake.frame("models")
    is_new = F.col("run_id") == run_id
    spectra: dict[str, Callable[[DataFrame], DataFrame]] = {"aps": aps_of, "neighbour_aps": neighbour_aps_of}
    in_parallel(
        lambda: lake.replace("cell_status", cell_status_of(models)),
        *(
            partial(lake.replace, name, rows(models.where(~is_new)))
            for name, rows in spectra.items()
            if lake.has(name)
        ),
    )
    lake.replace("grids", grids_of(models))
    in_parallel(*(partial(lake.append, name, rows(models.where(is_new))) for name, rows in spectra.items()))


def cell_status_of(models: DataFrame) -> DataFrame:
    return models.withColumn("grids", F.greatest(F.size("grids.grid_id"), F.lit(0)))


def grids_of(models: DataFrame) -> DataFrame:
    return models.select("cell_id", F.inline("grids"), "run_id")


def aps_of(models: DataFrame) -> DataFrame:
    own = _grid_spectra(models).where("is_own")
    angles = own.select("cell_id", "grid_id", F.inline(F.arrays_zip("bins", "power_db")), "run_id")
    return angles.select(
        "cell_id",
        "grid_id",
        _tilt_deg(F.col("bins")).alias("tilt_deg"),
        _azimuth_deg(F.col("bins")).alias("azimuth_deg"),
        "power_db",
        "run_id",
    )


def neighbour_aps_of(models: DataFrame) -> DataFrame:
    """A row for each grid and other cell. The angles are arrays, or it would be ten times `aps`."""
    spectra = (
        _grid_spectra(models)
        .where(F.size("bins") > 0)
        .select(
            F.col("cell_id").alias("serving_cell_id"),
            "grid_id",
            "cell_ids",
            F.transform("bins", _tilt_deg).alias("tilt_deg"),
            F.transform("bins", _azimuth_deg).alias("azimuth_deg"),
            "power_db",
            "run_id",
        )
    )
    return spectra.withColumn("cell_id", F.explode("cell_ids")).where(
        F.col("cell_id") != F.col("serving_cell_id")
    )


def _grid_spectra(models: DataFrame) -> DataFrame:
    """A row for each mast and grid."""
    masts = models.select("cell_id", "run_id", F.inline("spectra"))
    by_grid = F.inline(F.arrays_zip("grid_ids", "bins", "power_db")).alias("grid_id", "bins", "power_db")
    return masts.select("cell_id", "run_id", "cell_ids", "is_own", by_grid)


def _tilt_deg(angle_bin: Column) -> Column:
    return F.floor(angle_bin / _BEARINGS) * _TILT_STEP_DEG - 90


def _azimuth_deg(angle_bin: Column) -> Column:
    return angle_bin % _BEARINGS * _BEARING_STEP_DEG
