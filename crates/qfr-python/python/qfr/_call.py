"""One call to the Rust side: arguments in, and a reply, warnings or an error out."""

import json
import math
import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from qfr import _core
from qfr._errors import QfrNotice, QfrWarning, refusal
from qfr._frames import Table

TABLES = ("data", "assignment", "units", "weights", "beta", "prior_covariance", "matrix", "pilot")
PATHS = (*TABLES, "design", "analysis", "out", "table", "report", "folder")
USERS_FRAME = 5
"""How far up the stack the user's own line is, from where a warning is raised."""


@dataclass(frozen=True)
class Reply:
    """The parts of a result, and the table that was given as `data` if it was not a file."""

    parts: dict[str, Any]
    data: Table | None


def call(function: str, arguments: dict[str, Any], record: _core.Record | bytes | None = None) -> Reply:
    """Run `function`. An argument that is None takes the default that the commands have."""
    settings: dict[str, Any] = {}
    tables: dict[str, Table] = {}
    for name, value in arguments.items():
        if value is None:
            continue
        if name in PATHS and isinstance(value, (str, os.PathLike)):
            settings[name] = os.path.expanduser(value)
        elif name in TABLES:
            tables[name] = Table(name, value)
        elif name == "analysis":
            raise refusal("usage", "`analysis` must be the path of a TOML file", name)
        else:
            settings[name.removesuffix("_")] = _plain(name, value)
        if not _is_text(settings.get(name)):
            raise refusal("usage", f"`{name}` holds characters that are not Unicode text", name)

    columns = {name: table.columns() for name, table in tables.items()}
    parts = _core.run(function, json.dumps(settings), columns, record, _is_interactive(), _show)
    if "refusal" in parts:
        refused = parts["refusal"]
        raise refusal(refused["kind"], refused["message"], *refused["arguments"])
    _warn(parts["notes"])
    return Reply(parts, tables.get("data"))


def _plain(name: str, value: Any) -> Any:
    """`value` in the types that JSON has."""
    if value is None or isinstance(value, (bool, str)):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        # JSON has no NaN and no infinity. As words, they are refused wherever a number is needed.
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(name, item) for key, item in value.items()}
    if isinstance(value, (set, frozenset)):
        raise refusal("usage", f"`{name}` cannot be a set, whose order changes from run to run; give a list", name)
    if hasattr(value, "tolist"):
        return _plain(name, value.tolist())
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [_plain(name, item) for item in value]
    raise refusal("usage", f"`{name}` cannot be a value of type {type(value).__name__}", name)


def _is_text(value: Any) -> bool:
    try:
        json.dumps(value, ensure_ascii=False).encode()
    except UnicodeEncodeError:
        return False
    return True


def _warn(notes: list[dict[str, str]]) -> None:
    for note in notes:
        warning = (QfrWarning if note["severity"] == "warning" else QfrNotice)(note["message"])
        warning.code = note["code"]
        warnings.warn(warning, stacklevel=USERS_FRAME)


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


def _show(progress: str) -> None:
    if progress and sys.stderr is not None:
        sys.stderr.write(progress)
        sys.stderr.flush()
