"""From one column of Python's values to a kind of column that the Rust side reads."""

import math
from array import array
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from importlib.util import find_spec
from numbers import Integral, Real
from typing import Any
from uuid import UUID

import narwhals.stable.v2 as nw

MILLISECONDS_PER_DAY = 86_400_000
EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
INT64 = range(-(2**63), 2**63)


def from_series(series: nw.Series[Any]) -> tuple[str, Any]:
    """The kind and the values of a data frame's column."""
    dtype = series.dtype
    if dtype.is_float() and find_spec("numpy"):
        return "numbers", series.cast(nw.Float64).to_numpy().tobytes()
    if dtype in (nw.Int8, nw.Int16, nw.Int32, nw.Int64) and series.null_count() == 0 and find_spec("numpy"):
        return "packed integers", series.cast(nw.Int64).to_numpy().tobytes()
    if dtype == nw.Datetime:
        return _dates(_present(series.dt.timestamp("ms")))
    if dtype in (nw.Categorical, nw.Enum):
        levels = _present(series)
        has_floats = any(isinstance(level, float) for level in levels)
        return "float categories" if has_floats else "categories", _texts(levels)
    if dtype.is_nested() or dtype in (nw.Duration, nw.Time):
        return "unreadable", range(len(series))
    return from_values(_present(series))


def from_values(values: list[Any]) -> tuple[str, Any]:
    """The kind and the values of a list, in which None and NaN are missing."""
    values = [None if isinstance(value, float) and math.isnan(value) else value for value in values]
    kinds = {_kind(value_type) for value_type in set(map(type, values)) - {type(None)}}
    if "unreadable" in kinds:
        return "unreadable", values
    if kinds == {"integers"} and all(value is None or int(value) in INT64 for value in values):
        return "integers", values
    if kinds in ({"numbers"}, {"numbers", "integers"}):
        return "numbers", _packed([math.nan if value is None else value for value in values])
    if kinds == {"dates"}:
        return _dates([None if value is None else _milliseconds(value) for value in values])
    # Anything else is read as the same text in a CSV file would be, with the same checks.
    return "texts", _texts(values)


def _kind(value_type: type) -> str:
    # NumPy's bool is no subclass of Python's, but has its name.
    if value_type.__name__ in ("bool", "bool_") or issubclass(value_type, (str, Decimal, UUID)):
        return "texts"
    if issubclass(value_type, date):
        return "dates"
    if issubclass(value_type, Integral) and hasattr(value_type, "__index__"):
        return "integers"
    if issubclass(value_type, Real) and not issubclass(value_type, Integral):
        return "numbers"
    return "unreadable"


def _present(series: nw.Series[Any]) -> list[Any]:
    """The values, with None for each missing one however the library marks it."""
    values = series.to_list()
    if series.null_count() == 0:
        return values
    return [None if is_missing else value for value, is_missing in zip(values, series.is_null().to_list(), strict=True)]


def _texts(values: list[Any]) -> list[str | None]:
    return [value if value is None or isinstance(value, str) else str(value) for value in values]


def _packed(numbers: list[float]) -> bytes:
    return array("d", numbers).tobytes()


def _dates(milliseconds: list[Any]) -> tuple[str, bytes]:
    return "dates", _packed([math.nan if count is None else count / MILLISECONDS_PER_DAY for count in milliseconds])


def _milliseconds(day: date) -> int:
    """Since 1970 began. A time with no zone is taken as it reads, as in a file."""
    instant = day if isinstance(day, datetime) else datetime(day.year, day.month, day.day)
    if instant.tzinfo is None:
        instant = instant.replace(tzinfo=timezone.utc)
    return (instant - EPOCH) // timedelta(milliseconds=1)
