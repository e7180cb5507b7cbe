"""Design and analyse rerandomized experiments.

`compare` and `plan` help to choose a rule. `assign` draws the assignment, and `extend` adds a later wave.
`balance` describes the arms of any assignment, and `infer` analyses the outcomes. `load` reopens a saved design,
`verify` checks it, and `draws` gives more assignments that its rule accepts.
"""

from qfr._core import VERSION
from qfr._errors import (
    DataError,
    DesignError,
    FileError,
    InferenceError,
    QfrError,
    QfrNotice,
    QfrWarning,
    UsageError,
)
from qfr._functions import assign, balance, compare, draws, extend, infer, load, plan, verify
from qfr._results import Analysis, Balance, Comparison, Design, Draws, Plan, Plot, Verification

__version__: str = VERSION

__all__ = [
    "Analysis",
    "Balance",
    "Comparison",
    "DataError",
    "Design",
    "DesignError",
    "Draws",
    "FileError",
    "InferenceError",
    "Plan",
    "Plot",
    "QfrError",
    "QfrNotice",
    "QfrWarning",
    "UsageError",
    "Verification",
    "assign",
    "balance",
    "compare",
    "draws",
    "extend",
    "infer",
    "load",
    "plan",
    "verify",
]

# Tracebacks, help() and pickles then name the package, and not the private module that defines each item.
for _name in __all__:
    globals()[_name].__module__ = __name__
