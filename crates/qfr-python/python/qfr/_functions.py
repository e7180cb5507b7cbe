"""The public functions. Each argument is a command's flag, and None takes that flag's default."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, Literal, TypeVar

from qfr import _options
from qfr._call import call
from qfr._errors import refusal
from qfr._options import (
    Baselines,
    Caliper,
    Codes,
    Criterion,
    Data,
    DateOrder,
    Filter,
    Indices,
    Label,
    Labels,
    Measure,
    Missing,
    Names,
    Numbers,
    Path,
    Sampler,
    Seed,
    ThresholdMethod,
    with_arguments,
)
from qfr._results import Analysis, Balance, Comparison, Design, Draws, Plan, Result, Verification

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
    statistic: Literal["difference", "ancova"] | None = None,
    cluster_size: float | str | None = None,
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
        statistic: The analysis whose power to give: the `"difference"`, or `"ancova"`, which adjusts for the
            covariates.
        cluster_size: For a table with one row for each cluster, the people in each: a number, or a column. It needs
            `icc`.
    """
    return _run("plan", Plan, locals())


@with_arguments(_options.UNITS, _options.ARMS, _options.RULE, _options.SAMPLER, _options.TABLE, _options.RUN)
def assign(
    data: Data,
    *,
    seed: Seed | None = None,
    analysis: Path | None = None,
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
        analysis: An analysis file to check, and to bind into the record as the prespecified analysis.
        out: A folder in which to write `assignment.csv`, `design.json` and `report.html` at once.
        table: A file for the table of balance, ending in `.csv`, `.md` or `.tex`.
        force: Whether to replace those files if they exist. An earlier design that differs is kept in the folder, under
            a name such as `design.replaced-1.json`.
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
        force: Whether to replace those files if they exist. An earlier design that differs is kept in the folder, under
            a name such as `design.replaced-1.json`.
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
    all: bool | None = None,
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
        all: Whether to give every acceptable assignment once, in place of drawing. The design must be small enough.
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
    by: Names | None = None,
    received: str | None = None,
    method: Literal["both", "randomization", "asymptotic"] | None = None,
    statistic: Literal["difference", "studentized", "ancova", "lin"] | None = None,
    draws: int | None = None,
    level: float | None = None,
    null: float | None = None,
    alternative: Literal["two-sided", "greater", "less"] | None = None,
    missing_outcomes: Literal["error", "drop"] | None = None,
    analysis: Path | None = None,
    baseline: Baselines | None = None,
    measure: Measure | None = None,
    per: str | None = None,
    quantile: float | None = None,
    order: Labels | None = None,
    status: str | None = None,
    horizon: float | None = None,
    index: Indices | None = None,
    bounds: bool | None = None,
    units: Data = None,
    average: Literal["units", "clusters"] | None = None,
    sampling_weights: str | None = None,
    block_estimator: Literal["pooled", "within-blocks"] | None = None,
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
        data: The outcomes, one unit in each row: a data frame, or the path of a file. If the rows are people who belong
            to the randomized units, `clusters` names each one's unit.
        design: The design, or the path of its `design.json`. For a trial randomized elsewhere, leave it out, and
            give `treatment` and the rule that was used.
        outcome: The outcome columns, as names or as patterns such as `"y*"`.
        treatment: The column of arms. With a design, it is checked against the record.
        control: The control arm's label, if qfr cannot tell it from the arms' labels.
        event: The value of a two-valued outcome that counts as 1.
        adjust: Baseline covariates to adjust for, whether or not the design balanced them. Without them, the design's
            are used.
        by: Columns of subgroups, each analysed in turn. The effect is given in each subgroup, with a test of whether
            they differ.
        received: The column that says what each unit took, for the effect among those who comply.
        method: Which intervals to compute: `"both"`, `"randomization"` or `"asymptotic"`.
        statistic: The statistic: `"difference"`, `"studentized"`, or to adjust for covariates, `"ancova"` or `"lin"`.
        draws: How many acceptable assignments that test draws, unless all can be listed.
        level: The confidence level.
        null: The effect under the null hypothesis. For a ratio it is a ratio. Without it, no effect is tested.
        alternative: The alternative to it: `"two-sided"`, `"greater"` or `"less"`.
        missing_outcomes: Whether units with no outcome are an `"error"`, or to `"drop"` them.
        analysis: A TOML file of these arguments, in which each outcome can have its own.
        baseline: Each outcome's own baseline, as in `{"income": "income_0"}`. It implies the statistic `"ancova"`.
        measure: How the arms are compared: `"difference"`, `"ratio"`, `"quantile"`, `"win-odds"`, `"rmst"`,
            `"survival"` or `"hazard-ratio"`.
        per: A column of denominators. Each arm's total outcome is divided by its total of these, as for a rate.
        quantile: For the measure `"quantile"`, its probability. Without one, it is the median.
        order: An ordinal outcome's labels, lowest first.
        status: For times, the column with 1 for an event and 0 for censoring.
        horizon: The time for the measure `"rmst"` or `"survival"`.
        index: Outcomes made of others, as in `{"wellbeing": ["sleep", "mood", "-pain"]}`. A minus reverses a part.
        bounds: Whether to give Lee's bounds too, for dropout that treatment may have caused.
        units: For a trial randomized elsewhere, the table that was randomized, if the rows of `data` are people who
            belong to its units. Both tables have the column `clusters`.
        average: Whether the effect is averaged over the rows (`"units"`) or the `"clusters"`.
        sampling_weights: A column of positive weights that treatment cannot change.
        block_estimator: How blocks are put together: `"pooled"`, or `"within-blocks"` as in estimatr, which can have
            another estimand.
        cluster_estimator: Another name for `block_estimator`.
        compare: With three or more arms, compare each with the `"control"`, or `"all"` pairs.
        waves: For a trial randomized elsewhere in waves, the column with each unit's wave.
        seed: The seed of the draws. Without one, it is the record's, or 0.
        report: A file for the HTML report.
        table: A file for the table of results, ending in `.csv`, `.md` or `.tex`.
        force: Whether to replace those files if they exist.
    """
    return _run("infer", Analysis, locals())


@with_arguments(_options.UNITS, _options.ARMS, _options.RULE, _options.SAMPLER, _options.TABLE, _options.RUN)
def balance(
    data: Data,
    design: Design | Path | None = None,
    *,
    treatment: str | None = None,
    control: Label | None = None,
    also: Names | None = None,
    units: Data = None,
    waves: str | None = None,
    draws: int | None = None,
    seed: Seed | None = None,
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
) -> Balance:
    """Show how the arms of an existing assignment differ on covariates, and test that under the design.

    Args:
        data: The units to describe, one in each row: a data frame, or the path of a file.
        design: The design, or the path of its `design.json`. `covariates` then names the columns to show, which are
            otherwise the design's. For a trial randomized elsewhere, leave it out, and give `treatment` and any rule
            that was used.
        treatment: The column of arms. With a design, it is checked against the record.
        control: The control arm's label, if qfr cannot tell it from the arms' labels.
        also: For a trial rerandomized elsewhere, columns to show beside the `covariates` that its rule balanced.
        units: For a trial randomized elsewhere, the table that was randomized, if the rows of `data` are people who
            belong to its units. Both tables have the column `clusters`.
        waves: For a trial randomized elsewhere in waves, the column with each unit's wave.
        draws: How many acceptable assignments the joint test draws, unless all can be listed.
        seed: The seed of the draws. Without one, it is the record's, or 0.
        table: A file for the table of balance, ending in `.csv`, `.md` or `.tex`.
        force: Whether to replace that file if it exists.
    """
    return _run("balance", Balance, locals())
