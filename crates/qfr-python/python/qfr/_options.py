"""The types and the descriptions of the arguments that several functions share."""

import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypeAlias, TypeVar

Data: TypeAlias = Any
"""A pandas, polars or pyarrow frame, a dict of lists, or the path of a file."""
Path: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Iterable[str]
Numbers: TypeAlias = float | Iterable[float]
Label: TypeAlias = str | float
Labels: TypeAlias = Label | Iterable[Label]
Codes: TypeAlias = Labels | Mapping[str, Labels]
Filter: TypeAlias = Names | Mapping[str, Labels]
Caliper: TypeAlias = float | Names | Mapping[str, float]
Seed: TypeAlias = int | str
Missing: TypeAlias = Literal["impute", "mean", "error"]
DateOrder: TypeAlias = Literal["dmy", "mdy"]
Sampler: TypeAlias = Literal["auto", "rejection", "chain"]
ThresholdMethod: TypeAlias = Literal["auto", "calibrated", "asymptotic", "monte-carlo", "gamma"]
Criterion: TypeAlias = Literal[
    "euclidean",
    "mahalanobis",
    "squared-euclidean",
    "power",
    "ridge",
    "pca",
    "weighted",
    "oracle",
    "bayesian",
    "matrix",
    "joint-test",
    "max-t",
]

UNITS = """\
        id: The column that identifies units. Without one, they are numbered by row.
        covariates: The columns to balance, as names or as patterns such as `"x*"`.
        categorical: Covariates that are categories although they hold numbers.
        missing: What to do about a missing covariate: `"impute"` the mean and add an indicator column, use the
            `"mean"` alone, or stop with an `"error"`.
        blocks: Units are randomized within each combination of these columns.
        clusters: Units that share the values of these columns are randomized together.
"""

ARMS = """\
        treated: How many units to treat, or clusters if there are any. Without it, half are.
        share: The share to treat, in place of `treated`.
        share_column: A column with each block's share to treat.
        arms: The arms' labels, with the control first.
        factors: The names of two-level factors, which are fully crossed. For a trial randomized elsewhere, their
            columns; `"tone=formal"` names the label that is off.
        sizes: The number of units or clusters in each arm.
        shares: The arms' relative sizes, in place of `sizes`.
"""

RULE = """\
        criterion: How imbalance is measured: `"euclidean"`, `"mahalanobis"`, `"squared-euclidean"`, `"power"`,
            `"ridge"`, `"pca"`, `"weighted"`, `"oracle"`, `"bayesian"`, `"matrix"`, `"joint-test"` or `"max-t"`.
        components: Balance only the top principal components: a number of them, a share of the variance such as
            `"90%"`, `"kaiser"` or `"weighted"`.
        lambda_: The penalty of the ridge criterion.
        power: The exponent of the power criterion.
        weights: Each covariate's weight, for the weighted criterion: a dict or a pandas series, a table, or a path.
        beta: Each covariate's coefficient in its own units, for the oracle and bayesian criteria: a dict or a
            pandas series, a table, or a path.
        prior_covariance: The covariance of those coefficients: a table whose index or first column names the rows,
            or a path.
        matrix: The matrix of the matrix criterion, on the standardized columns: a table whose index or first column
            names the rows, or a path.
        pilot: An earlier study's table, on which to fit the coefficients.
        pilot_outcome: The pilot's outcome column.
        pilot_sheet: The pilot's sheet, if it is a workbook.
        accept: The share of assignments that the rule accepts; 1 accepts all. Only a plan takes several.
        threshold: The largest acceptable imbalance, in place of `accept`.
        effect_accept: For a factorial, the share to accept on its main effects, and then on its interactions.
        effect_threshold: Those two thresholds themselves.
        threshold_method: How `accept` becomes a threshold: `"auto"`, `"calibrated"`, `"asymptotic"`, `"monte-
            carlo"` or `"gamma"`.
        tier: Tiers of covariates, most important first, in place of `covariates`: `[["age"], ["educ", "income"]]`.
        tier_accept: The share to accept on each tier.
        tier_threshold: The tiers' thresholds themselves.
        caliper: A further limit on differences in means, in standard deviations: one number, or `{"age": 0.05}`.
        min_p: Accept an assignment when every covariate's test of the arms has at least this p-value.
        best_of: Take the best balanced of this many candidates, in place of a threshold.
"""

TABLE = """\
        na: Further codes that mean missing, such as -99. `{"income": -99}` applies to one column.
        skip_rows: The number of rows at the top of the table that are not units.
        where: Only rows with these values are units, as in `{"site": ["north", "south"]}`. Conditions may also be
            text, as in `["age>=18", "site!=east"]`.
        sheet: The sheet, if the table is a workbook.
        delimiter: The separator, if the table is a text file.
        decimal: The decimal mark of numbers that are written as text: `"."` or `","`.
        encoding: The encoding, if the table is a text, Stata or SPSS file.
        numeric: Columns to read as numbers, whatever their labels.
        blank_as_zero: Columns in which a blank means 0 or no, and not a missing value.
        date_order: Whether the day (`"dmy"`) or the month (`"mdy"`) comes first in text such as 9/6/2018.
"""

SAMPLER = """\
        sampler: How acceptable assignments are found: `"auto"`, by independent draws (`"rejection"`), or by swaps
            within the rule (`"chain"`).
        chain_steps: Use the chain, with this many proposed swaps between draws.
"""

RUN = """\
        threads: The number of threads, which changes no result.
        max_candidates: Give up after this many candidate assignments.
        quiet: Whether to leave out notices and progress. Warnings are still given.
"""

OUTCOME = """\
        r_squared: The share of the outcome's variance that the covariates explain.
        outcome_sd: The outcome's standard deviation, within blocks if there are any.
        icc: The correlation of outcomes within a cluster.
        seed: The seed that rounds blocks which do not divide evenly.
"""

Function = TypeVar("Function", bound=Callable[..., Any])


def with_arguments(*descriptions: str) -> Callable[[Function], Function]:
    """Add `descriptions` to the list of arguments with which a function's docstring ends."""

    def add(function: Function) -> Function:
        own = inspect.cleandoc(function.__doc__ or "")
        shared = textwrap.indent(textwrap.dedent("".join(descriptions)), "    ")
        function.__doc__ = f"{own}\n{shared}"
        return function

    return add
