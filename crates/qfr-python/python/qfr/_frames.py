"""Data frames in and out. No library of frames is required, and none is imported until it is needed."""

import math
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from typing import Any

import narwhals.stable.v2 as nw
from narwhals.exceptions import DuplicateError

from qfr import _columns
from qfr._errors import refusal

ROW_NAMES = "rownames"
"""The column under which an unnamed pandas index is known."""


class Table:
    """A table that was passed as the argument `name`."""

    def __init__(self, name: str, given: Any) -> None:
        self._lists: dict[str, list[Any]] = {}
        self._series: dict[str, nw.Series[Any]] = {}
        self._frame: nw.DataFrame[Any] | None = None
        self.kind = "dict"
        """`pandas`, `polars`, `pyarrow` or `dict`."""
        if isinstance(given, Mapping):
            self._lists = _as_lists(name, given)
            self._series = _as_series(given)
        else:
            self._frame = _as_frame(name, given)
            self.kind = str(self._frame.implementation)

    def columns(self) -> list[tuple[str, str, Any]]:
        """The name, the kind and the values of each column."""
        if self._frame is None:
            return [(name, *self._dict_column(name)) for name in self._lists]
        return [(name, *_columns.from_series(self._frame.get_column(name))) for name in self._frame.columns]

    def _dict_column(self, name: str) -> tuple[str, Any]:
        if name in self._series:
            return _columns.from_series(self._series[name])
        return _columns.from_values(self._lists[name])

    def take(self, column: str, rows: list[int]) -> Any:
        """A table of this kind with just these rows of one column, exactly as they came in. None if it has none."""
        if self._frame is None:
            return {column: [self._lists[column][row] for row in rows]} if column in self._lists else None
        return self._frame[rows, [column]].to_native() if column in self._frame.columns else None

    def indexed_like(self, rows: list[int], columns: dict[str, list[Any]]) -> Any:
        """A table of this kind that holds `columns`. From pandas, it has the index of these rows."""
        table = build(self.kind, columns)
        if self._frame is not None and self.kind == "pandas":
            table.index = self._frame.to_native().index[rows]
        return table


def _as_lists(name: str, given: Mapping[Any, Any]) -> dict[str, list[Any]]:
    is_column = [isinstance(values, Iterable) and not isinstance(values, (str, Mapping)) for values in given.values()]
    if all(is_column):
        return {str(column): list(values) for column, values in given.items()}
    if name in ("weights", "beta") and not any(is_column):
        return {"covariate": list(given), "value": list(given.values())}
    raise refusal("usage", f"`{name}` is a dict, so it must hold a list for each column", name)


def _as_series(given: Mapping[Any, Any]) -> dict[str, nw.Series[Any]]:
    """The columns of a dict that have a type of their own, which a list of their values would lose."""
    pandas = nw.dependencies.get_pandas()
    pyarrow = nw.dependencies.get_pyarrow()
    found = {}
    for column, values in given.items():
        native = values
        if pandas is not None and isinstance(values, (pandas.api.extensions.ExtensionArray, pandas.Index)):
            native = pandas.Series(values)
        elif pyarrow is not None and isinstance(values, pyarrow.Array):
            native = pyarrow.chunked_array([values])
        series = nw.from_native(native, series_only=True, pass_through=True)
        if isinstance(series, nw.Series):
            found[str(column)] = series
    return found


def _as_frame(name: str, given: Any) -> nw.DataFrame[Any]:
    if nw.dependencies.is_pandas_series(given):
        given = given.to_frame("value")
    pyarrow = nw.dependencies.get_pyarrow()
    if pyarrow is not None and isinstance(given, pyarrow.RecordBatch):
        given = pyarrow.Table.from_batches([given])
    if nw.dependencies.is_pandas_dataframe(given):
        given = _with_index_as_columns(given)
    try:
        frame = nw.from_native(given)
    except DuplicateError:
        raise refusal("data", f"two columns of `{name}` have the same name; rename one", name) from None
    except TypeError:
        expected = "a pandas, polars or pyarrow frame, a dict of lists, or the path of a file"
        raise refusal("usage", f"`{name}` must be {expected}, not {type(given).__name__}", name) from None
    return frame.collect() if isinstance(frame, nw.LazyFrame) else frame


def _with_index_as_columns(given: Any) -> Any:
    """A shallow copy, whose first columns are the levels of the index. It keeps the index, without its names."""
    frame = given.copy(deep=False)
    frame.columns = [str(column) for column in given.columns]
    for level, name in reversed(list(enumerate(given.index.names))):
        column = ROW_NAMES if name is None else str(name)
        only_counts = name is None and type(given.index).__name__ == "RangeIndex"
        if column not in frame.columns and not only_counts:
            frame.insert(0, column, given.index.get_level_values(level))
    frame.index = given.index.set_names([None] * given.index.nlevels)
    return frame


def usual_kind() -> str:
    """The kind of frame to give back when none came in."""
    return next((library for library in ("pandas", "polars", "pyarrow") if find_spec(library)), "dict")


def build(kind: str, columns: dict[str, list[Any]]) -> Any:
    """A frame of this kind. A missing number comes as NaN, and becomes whatever the kind uses."""
    if kind == "pandas":
        return nw.from_dict(columns, backend="pandas").to_native()
    schema = {name: _dtype(values) for name, values in columns.items()}
    for name, dtype in schema.items():
        if dtype == nw.Float64:
            columns = columns | {name: [None if math.isnan(value) else value for value in columns[name]]}
    if kind == "dict":
        return {name: list(values) for name, values in columns.items()}
    return nw.from_dict(columns, schema, backend=nw.Implementation.from_backend(kind)).to_native()  # type: ignore[arg-type]


def _dtype(values: list[Any]) -> nw.dtypes.DType:
    first = values[0] if values else None
    return nw.Float64() if isinstance(first, float) else nw.Int64() if isinstance(first, int) else nw.String()


def beside(kind: str, ids: Any, columns: dict[str, list[Any]]) -> Any:
    """The table `ids` with `columns` after it. A pandas frame keeps its index, so that it aligns with its source."""
    if kind == "dict":
        return {name: list(values) for name, values in (ids | columns).items()}
    more = build(kind, columns)
    if kind == "pandas":
        return ids.assign(**{name: more[name].array for name in columns})
    return nw.concat([nw.from_native(ids), nw.from_native(more)], how="horizontal").to_native()


def stacked(kind: str, earlier: Any, later: Any) -> Any:
    """One column of IDs under another, or None if they are not of one type."""
    if kind == "dict":
        return {name: earlier[name] + later[name] for name in later} if earlier.keys() == later.keys() else None
    frames = [nw.from_native(earlier), nw.from_native(later)]
    if frames[0].schema != frames[1].schema:
        return None
    return nw.concat(frames).to_native()
