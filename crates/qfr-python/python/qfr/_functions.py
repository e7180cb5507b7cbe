"""The public functions. Each argument is a command's flag, and None takes that flag's default."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, Literal, TypeVar

from qfr import _options
from qfr._call import call
from qfr._errors import refusal
from qfr._options import (
    Caliper,
    Codes,
    Criterion,
    Data,
    DateOrder,
    Filter,
    Label,
    Labels,
    Missing,
    Names,
    Numbers,
    Path,
    Sampler,
    Seed,
    ThresholdMethod,
    with_arguments,
)
from qfr._results import Analysis, Comparison, Design, Draws, Plan, Result, Verification

AnyResult = TypeVar("AnyResult", bound=Result)


def _run(function: str, result: type[AnyResult], arguments: dict[str, Any]) -> AnyResult:
    design = arguments.get("design")
    if isinstance(design, Design):
        return result(call(function, arguments | {"design": None}, design._parts["record"]), design)
    if design is not None and not isinstance(design, (str, os.PathLike)):
        message = f"`design` must be a qfr.Design or the path of a design.json, not {type(design).__name__}"
        raise refusal("usage", message, "design")
    return result(call(function, arguments))


@with_arguments(_options.UNITS, _options.ARMS, _options.RULE, _options.OUTCOME, _options.TABLE, _options.RUN)
def compare(
    data: Data,
    *,
    id: str | None = None,
    covariates: Names | None = None,
    categorical: Names | None = None,
    missing: Missing | None = None,
    blocks: Names | None = None,
    clusters: Names | None = None,
    treated: int | None = None,
    share: float | None = None,
    share_column: str | None = None,
    arms: Labels | None = None,
    factors: Names | None = None,
    sizes: Iterable[int] | None = None,
    shares: Numbers | None = None,
    criterion: Criterion | None = None,
    components: int | str | None = None,
    lambda_: float | None = None,
    power: float | None = None,
    weights: Data = None,
    beta: Data = None,
    prior_covariance: Data = None,
    matrix: Data = None,
    pilot: Data = None,
    pilot_outcome: str | None = None,
    pilot_sheet: str | None = None,
    accept: Numbers | None = None,
    threshold: float | None = None,
    effect_accept: Numbers | None = None,
    effect_threshold: Numbers | None = None,
    threshold_method: ThresholdMethod | None = None,
    tier: Iterable[Names] | None = None,
    tier_accept: Numbers | None = None,
    tier_threshold: Numbers | None = None,
    caliper: Caliper | None = None,
    min_p: float | None = None,
    best_of: int | None = None,
    r_squared: float | None = None,
    outcome_sd: float | None = None,
    icc: float | None = None,
    seed: Seed | None = None,
    na: Codes | None = None,
    skip_rows: int | None = None,
    where: Filter | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    numeric: Names | None = None,
    blank_as_zero: Names | None = None,
    date_order: DateOrder | None = None,
    threads: int | None = None,
    max_candidates: int | None = None,
    quiet: bool | None = None,
) -> Comparison:
    """Show what each criterion would do to these covariates, and recommend one.

    Args:
        data: The units, one in each row: a data frame, or the path of a file.
    """
    return _run("compare", Comparison, locals())


@with_arguments(
    _options.UNITS, _options.ARMS, _options.RULE, _options.OUTCOME, _options.SAMPLER, _options.TABLE, _options.RUN
)
def plan(
    data: Data,
    *,
    effect: float | None = None,
    compare: Literal["control", "all"] | None = None,
    id: str | None = None,
    covariates: Names | None = None,
    categorical: Names | None = None,
    missing: Missing | None = None,
    blocks: Names | None = None,
    clusters: Names | None = None,
    treated: int | None = None,
    share: float | None = None,
    share_column: str | None = None,
    arms: Labels | None = None,
    factors: Names | None = None,
    sizes: Iterable[int] | None = None,
    shares: Numbers | None = None,
    criterion: Criterion | None = None,
    components: int | str | None = None,
    lambda_: float | None = None,
    power: float | None = None,
    weights: Data = None,
    beta: Data = None,
    prior_covariance: Data = None,
    matrix: Data = None,
    pilot: Data = None,
    pilot_outcome: str | None = None,
    pilot_sheet: str | None = None,
    accept: Numbers | None = None,
    threshold: float | None = None,
    effect_accept: Numbers | None = None,
    effect_threshold: Numbers | None = None,
    threshold_method: ThresholdMethod | None = None,
    tier: Iterable[Names] | None = None,
    tier_accept: Numbers | None = None,
    tier_threshold: Numbers | None = None,
    caliper: Caliper | None = None,
    min_p: float | None = None,
    best_of: int | None = None,
    r_squared: float | None = None,
    outcome_sd: float | None = None,
    icc: float | None = None,
    seed: Seed | None = None,
    sampler: Sampler | None = None,
    chain_steps: int | None = None,
    na: Codes | None = None,
    skip_rows: int | None = None,
    where: Filter | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    numeric: Names | None = None,
    blank_as_zero: Names | None = None,
    date_order: DateOrder | None = None,
    threads: int | None = None,
    max_candidates: int | None = None,
    quiet: bool | None = None,
) -> Plan:
    """Show precision, power and cost as the rule gets stricter.

    Args:
        data: The units, one in each row: a data frame, or the path of a file.
        effect: The effect whose power to give, in the outcome's units.
        compare: With three or more arms, compare each with the `"control"`, or `"all"` pairs.
    """
    return _run("plan", Plan, locals())


@with_arguments(_options.UNITS, _options.ARMS, _options.RULE, _options.SAMPLER, _options.TABLE, _options.RUN)
def assign(
    data: Data,
    *,
    seed: Seed | None = None,
    out: Path | None = None,
    table: Path | None = None,
    force: bool | None = None,
    id: str | None = None,
    covariates: Names | None = None,
    categorical: Names | None = None,
    missing: Missing | None = None,
    blocks: Names | None = None,
    clusters: Names | None = None,
    treated: int | None = None,
    share: float | None = None,
    share_column: str | None = None,
    arms: Labels | None = None,
    factors: Names | None = None,
    sizes: Iterable[int] | None = None,
    shares: Numbers | None = None,
    criterion: Criterion | None = None,
    components: int | str | None = None,
    lambda_: float | None = None,
    power: float | None = None,
    weights: Data = None,
    beta: Data = None,
    prior_covariance: Data = None,
    matrix: Data = None,
    pilot: Data = None,
    pilot_outcome: str | None = None,
    pilot_sheet: str | None = None,
    accept: Numbers | None = None,
    threshold: float | None = None,
    effect_accept: Numbers | None = None,
    effect_threshold: Numbers | None = None,
    threshold_method: ThresholdMethod | None = None,
    tier: Iterable[Names] | None = None,
    tier_accept: Numbers | None = None,
    tier_threshold: Numbers | None = None,
    caliper: Caliper | None = None,
    min_p: float | None = None,
    best_of: int | None = None,
    sampler: Sampler | None = None,
    chain_steps: int | None = None,
    na: Codes | None = None,
    skip_rows: int | None = None,
    where: Filter | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    numeric: Names | None = None,
    blank_as_zero: Names | None = None,
    date_order: DateOrder | None = None,
    threads: int | None = None,
    max_candidates: int | None = None,
    quiet: bool | None = None,
) -> Design:
    """Draw the assignment, and record the design.

    Args:
        data: The units, one in each row: a data frame, or the path of a file.
        seed: The seed. Without one, the system gives one, and it is recorded.
        out: A folder in which to write `assignment.csv`, `design.json` and `report.html` at once.
        table: A file for the table of balance, ending in `.csv`, `.md` or `.tex`.
        force: Whether to replace those files if they exist.
    """
    return _run("assign", Design, locals())


@with_arguments(_options.TABLE, _options.RUN)
def extend(
    design: Design | Path,
    data: Data,
    *,
    best_of: int | None = None,
    seed: Seed | None = None,
    out: Path | None = None,
    table: Path | None = None,
    force: bool | None = None,
    na: Codes | None = None,
    skip_rows: int | None = None,
    where: Filter | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    numeric: Names | None = None,
    blank_as_zero: Names | None = None,
    date_order: DateOrder | None = None,
    threads: int | None = None,
    max_candidates: int | None = None,
    quiet: bool | None = None,
) -> Design:
    """Assign the next wave of units, keeping the earlier ones' arms.

    Args:
        design: A design, or the path of its `design.json`.
        data: The new units, with the first wave's ID, covariates, blocks and clusters.
        best_of: Take the best balance of everyone so far among this many candidates.
        seed: The seed. Without one, the system gives one, and it is recorded.
        out: A folder in which to write `assignment.csv`, `design.json` and `report.html` at once.
        table: A file for the table of balance, ending in `.csv`, `.md` or `.tex`.
        force: Whether to replace those files if they exist.
    """
    return _run("extend", Design, locals())


@with_arguments(_options.RUN)
def load(
    design: Path,
    *,
    threads: int | None = None,
    max_candidates: int | None = None,
    quiet: bool | None = None,
) -> Design:
    """Open a saved design.

    Args:
        design: The path of its `design.json`.
    """
    return _run("load", Design, locals())


@with_arguments(_options.TABLE, _options.RUN)
def verify(
    design: Design | Path,
    data: Data = None,
    assignment: Data = None,
    *,
    treatment: str | None = None,
    control: Label | None = None,
    na: Codes | None = None,
    skip_rows: int | None = None,
    where: Filter | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    numeric: Names | None = None,
    blank_as_zero: Names | None = None,
    date_order: DateOrder | None = None,
    threads: int | None = None,
    max_candidates: int | None = None,
    quiet: bool | None = None,
) -> Verification:
    """Redraw a design from its seed, and compare it with your tables.

    Args:
        design: A design, or the path of its `design.json`.
        data: A table of units to compare with the record, cell by cell.
        assignment: A table of IDs and arms to compare with the record.
        treatment: The column of arms in `assignment`.
        control: The control arm's label in it, if qfr cannot tell it from the arms' labels.
    """
    return _run("verify", Verification, locals())


@with_arguments(_options.SAMPLER, _options.RUN)
def draws(
    design: Design | Path,
    count: int | None = None,
    *,
    seed: Seed | None = None,
    out: Path | None = None,
    force: bool | None = None,
    sampler: Sampler | None = None,
    chain_steps: int | None = None,
    threads: int | None = None,
    max_candidates: int | None = None,
    quiet: bool | None = None,
) -> Draws:
    """Draw more assignments that a design's rule accepts.

    Args:
        design: A design, or the path of its `design.json`.
        count: How many to draw.
        seed: The seed of the draws. Without one, it is the record's.
        out: A CSV file in which to write them too.
        force: Whether to replace that file if it exists.
    """
    return _run("draws", Draws, locals())


@with_arguments(_options.UNITS, _options.ARMS, _options.RULE, _options.SAMPLER, _options.TABLE, _options.RUN)
def infer(
    data: Data,
    design: Design | Path | None = None,
    *,
    outcome: Names | None = None,
    treatment: str | None = None,
    control: Label | None = None,
    event: Labels | None = None,
    adjust: Names | None = None,
    by: str | None = None,
    received: str | None = None,
    method: Literal["both", "randomization", "asymptotic"] | None = None,
    statistic: Literal["difference", "studentized", "lin"] | None = None,
    draws: int | None = None,
    level: float | None = None,
    null: float | None = None,
    alternative: Literal["two-sided", "greater", "less"] | None = None,
    missing_outcomes: Literal["error", "drop"] | None = None,
    cluster_estimator: Literal["pooled", "within-blocks"] | None = None,
    compare: Literal["control", "all"] | None = None,
    waves: str | None = None,
    seed: Seed | None = None,
    report: Path | None = None,
    table: Path | None = None,
    force: bool | None = None,
    id: str | None = None,
    covariates: Names | None = None,
    categorical: Names | None = None,
    missing: Missing | None = None,
    blocks: Names | None = None,
    clusters: Names | None = None,
    treated: int | None = None,
    share: float | None = None,
    share_column: str | None = None,
    arms: Labels | None = None,
    factors: Names | None = None,
    sizes: Iterable[int] | None = None,
    shares: Numbers | None = None,
    criterion: Criterion | None = None,
    components: int | str | None = None,
    lambda_: float | None = None,
    power: float | None = None,
    weights: Data = None,
    beta: Data = None,
    prior_covariance: Data = None,
    matrix: Data = None,
    pilot: Data = None,
    pilot_outcome: str | None = None,
    pilot_sheet: str | None = None,
    accept: Numbers | None = None,
    threshold: float | None = None,
    effect_accept: Numbers | None = None,
    effect_threshold: Numbers | None = None,
    threshold_method: ThresholdMethod | None = None,
    tier: Iterable[Names] | None = None,
    tier_accept: Numbers | None = None,
    tier_threshold: Numbers | None = None,
    caliper: Caliper | None = None,
    min_p: float | None = None,
    best_of: int | None = None,
    sampler: Sampler | None = None,
    chain_steps: int | None = None,
    na: Codes | None = None,
    skip_rows: int | None = None,
    where: Filter | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    numeric: Names | None = None,
    blank_as_zero: Names | None = None,
    date_order: DateOrder | None = None,
    threads: int | None = None,
    max_candidates: int | None = None,
    quiet: bool | None = None,
) -> Analysis:
    """Analyse an experiment, with intervals that account for its rule.

    Args:
        data: The outcomes, one unit in each row: a data frame, or the path of a file.
        design: The design, or the path of its `design.json`. For a trial randomized elsewhere, leave it out, and
            give `treatment` and the rule that was used.
        outcome: The outcome columns, as names or as patterns such as `"y*"`.
        treatment: The column of arms. With a design, it is checked against the record.
        control: The control arm's label, if qfr cannot tell it from the arms' labels.
        event: The value of a two-valued outcome that counts as 1.
        adjust: Baseline covariates for Lin's estimator, whether or not the design balanced them.
        by: A column of subgroups. The effect is given in each, with a test of whether they differ.
        received: The column that says what each unit took, for the effect among those who comply.
        method: Which intervals to compute: `"both"`, `"randomization"` or `"asymptotic"`.
        statistic: The statistic of the randomization test: `"difference"`, `"studentized"` or `"lin"`.
        draws: How many acceptable assignments that test draws, unless all can be listed.
        level: The confidence level.
        null: The effect under the null hypothesis.
        alternative: The alternative to it: `"two-sided"`, `"greater"` or `"less"`.
        missing_outcomes: Whether units with no outcome are an `"error"`, or to `"drop"` them.
        cluster_estimator: How clusters within blocks are averaged: `"pooled"` or `"within-blocks"`.
        compare: With three or more arms, compare each with the `"control"`, or `"all"` pairs.
        waves: For a trial randomized elsewhere in waves, the column with each unit's wave.
        seed: The seed of the draws. Without one, it is the record's, or 0.
        report: A file for the HTML report.
        table: A file for the table of results, ending in `.csv`, `.md` or `.tex`.
        force: Whether to replace those files if they exist.
    """
    return _run("infer", Analysis, locals())
