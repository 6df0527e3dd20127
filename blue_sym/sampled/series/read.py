"""A data file -> the series in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

DATE_ORDERS = ("dmy", "mdy", "ymd")
TIME_UNITS = ("seconds", "minutes", "hours", "days", "weeks", "years")


@dataclass(frozen=True)
class Series:
    """Finite observations in file order, with an account of how they were read."""

    times: NDArray[np.float64]
    values: NDArray[np.float64]
    errors: NDArray[np.float64] | None
    time_label: str
    value_label: str
    time_unit: str | None
    time_origin: str | None
    rows_read: int
    rows_skipped: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_series(
    file: str | Path,
    *,
    time: str | None = None,
    value: str | None = None,
    error: str | None = None,
    missing: Sequence[str] = (),
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    time_unit: str | None = None,
    origin: str | None = None,
) -> Series:
    """Read a series from a text file, an xlsx workbook or standard input ("-")."""
    raise NotImplementedError
