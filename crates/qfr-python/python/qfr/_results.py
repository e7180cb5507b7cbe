"""What qfr's functions return. Each can be pickled."""

import json
import os
from functools import cached_property
from pathlib import Path
from typing import Any

from qfr import _frames
from qfr._call import Reply, call
from qfr._errors import refusal


class Text(str):
    """Text that shows as itself at a prompt, without quotes or escapes."""

    def __repr__(self) -> str:
        return str(self)


class Plot:
    """A picture that shows in a notebook, and can be saved as SVG."""

    def __init__(self, title: str, svg: str) -> None:
        self.title = title
        self.svg = svg

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture to `path`, which must end in `.svg`. Any file of that name is replaced."""
        if Path(path).suffix.lower() != ".svg":
            raise refusal("usage", "`path` must end in .svg, since that is the plot's format", "path")
        try:
            Path(path).expanduser().write_text(self.svg, encoding="utf-8")
        except OSError as error:
            raise refusal("file", f"cannot write `path`, {path}: {error.strerror}", "path") from error

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return f"<qfr.Plot {self.title!r}: show it in a notebook, or write it with .save('plot.svg')>"


class Result:
    """What every result can do."""

    def __init__(self, reply: Reply, design: "Design | None" = None) -> None:
        self._parts = reply.parts
        self._kind: str | None = reply.data.kind if reply.data else design._kind if design else None

    def tidy(self) -> Any:
        """The figures as a table, in the kind of frame that came in.

        If none did, it is the first of pandas, polars and pyarrow that is installed, or else a dict of lists.
        """
        return _frames.build(self._frame_kind(), self._parts["tidy"])

    def summary(self) -> str:
        """The full text that the command prints, with its notes."""
        return Text(self._parts["summary"])

    def to_dict(self) -> dict[str, Any]:
        """The JSON that the command prints with `--json`."""
        fields: dict[str, Any] = json.loads(self._parts["json"])
        return fields

    def _frame_kind(self) -> str:
        return self._kind or _frames.usual_kind()

    def __repr__(self) -> str:
        return f"<qfr.{type(self).__name__}>\n{self._parts['headline']}"


class PlottedResult(Result):
    """A result that has a plot."""

    def plot(self) -> Plot:
        """The main figures as a picture, which shows in a notebook."""
        figure = self._parts["figure"]
        return Plot(figure["title"], figure["svg"])


class Comparison(PlottedResult):
    """The result of `compare`. Its table has a row for each criterion."""


class Plan(PlottedResult):
    """The result of `plan`. Its table has a row for each strictness and comparison."""


class Analysis(PlottedResult):
    """The result of `infer`. Its table has a row for each estimate; report those whose method is `recommended`."""


class Balance(PlottedResult):
    """The result of `balance`. Its table has a row for each covariate's column in each arm but the control."""


class Verification(Result):
    """The result of `verify`, which is true if everything matches. Its table has a row for each difference."""

    @property
    def matches(self) -> bool:
        """Whether nothing differs."""
        return bool(self.to_dict()["matches"])

    def __bool__(self) -> bool:
        return self.matches


class Design(PlottedResult):
    """A drawn assignment with its record. Its table and its plot show each covariate's balance."""

    def __init__(self, reply: Reply, earlier: "Design | None" = None) -> None:
        super().__init__(reply, earlier)
        # The IDs exactly as they came in, if every unit came from a frame of one kind.
        self._ids: Any = None
        id_name, ids = next(iter(self._parts["assignment"].items()))
        rows = [row - 1 for row in self._parts["rows"]]
        if reply.data is None or not rows:
            return
        if self._parts["id_column"] is None:
            new_ids = reply.data.indexed_like(rows, {id_name: ids[-len(rows) :]})
        else:
            new_ids = reply.data.take(id_name, rows)
        if len(rows) == len(ids):
            self._ids = new_ids
        elif earlier and earlier._kind == self._kind and earlier._ids is not None and new_ids is not None:
            self._ids = _frames.stacked(reply.data.kind, earlier._ids, new_ids)

    @cached_property
    def assignment(self) -> Any:
        """Each unit's ID and `treatment`, in the order of the table's rows and the kind of frame that came in."""
        return self._with_ids(self._parts["assignment"])

    @property
    def digest(self) -> str:
        """The record's fingerprint, for a preregistration."""
        return str(self.to_dict()["digest"])

    @property
    def seed(self) -> int:
        """The seed, of the last wave if there are several."""
        return int(self.to_dict()["seed"])

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write `assignment.csv`, `design.json` and `report.html` in `folder`, together or not at all.

        `force=True` replaces those files if they exist. An earlier record and assignment that differ are kept in the
        folder, under names such as `design.replaced-1.json`, and a warning says so.

        `design.json` holds the participants' covariates.
        """
        call("save", {"folder": folder, "force": force, "page": self._parts["report"]}, self._parts["record"])

    def _with_ids(self, columns: dict[str, list[Any]]) -> Any:
        """A frame of `columns`, whose first is the record's IDs, with the original IDs in its place."""
        if self._ids is None:
            return _frames.build(self._frame_kind(), columns)
        return _frames.beside(self._frame_kind(), self._ids, dict(list(columns.items())[1:]))


class Draws(Result):
    """The result of `draws`: more assignments that the design's rule accepts."""

    def __init__(self, reply: Reply, design: Design | None = None) -> None:
        super().__init__(reply, design)
        self._design = design

    def tidy(self) -> Any:
        """The ID column, and then a column for each draw, as the command writes them."""
        columns = dict(self._parts["ids"])
        arms = self._parts["arms"]
        cells = self._parts["cells"]
        units = self._units()
        for number, start in enumerate(range(0, len(arms), units), start=1):
            columns[f"draw_{number}"] = [cells[arm] for arm in arms[start : start + units]]
        return self._design._with_ids(columns) if self._design else _frames.build(self._frame_kind(), columns)

    def to_numpy(self) -> Any:
        """An array with a row for each unit and a column for each draw. It holds 0 and 1, or the arms' labels."""
        import numpy

        arms = numpy.frombuffer(self._parts["arms"], dtype=numpy.uint8).reshape(-1, self._units())
        return numpy.array(self._parts["cells"])[arms.T]

    def _units(self) -> int:
        (ids,) = self._parts["ids"].values()
        return len(ids)
