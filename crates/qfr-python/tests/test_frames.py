"""Each kind of column arrives as the same column of a file would, and each kind of frame comes back."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import qfr
from conftest import command_json

ROWS = range(40)
MAKERS = {
    "pandas": pd.DataFrame,
    "pandas, nullable": lambda columns: pd.DataFrame({name: pd.array(values) for name, values in columns.items()}),
    "pandas, arrow": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "pyarrow": pa.table,
    "dict": dict,
}
IDS = {
    "64 bits": [2**63 - 1 - row for row in ROWS],
    "zero-led": [f"{row:05}" for row in ROWS],
    "non-ASCII": [f"Zoë {row} 李" for row in ROWS],
}
COVARIATES = {
    "âge": [None if row == 3 else 20 + row * 7 % 41 for row in ROWS],
    "收入": [None if row == 5 else row * 37 % 90 / 7 for row in ROWS],
    "région": [None if row == 8 else ["nord", "süd", "øst"][row % 3] for row in ROWS],
    "born": [None if row == 9 else datetime.date(1960, 1, 1) + datetime.timedelta(row**3 % 9000) for row in ROWS],
    "smokes": [None if row == 11 else row % 5 == 0 for row in ROWS],
}
AGES = [20 + row * 7 % 41 for row in ROWS]


def digest_from_file(columns, flags=""):
    rows = [columns, *zip(*columns.values(), strict=True)]
    lines = [",".join("" if cell is None else str(cell) for cell in row) for row in rows]
    Path("units.csv").write_text("\n".join(lines), encoding="utf-8")
    covariates = ",".join(list(columns)[1:])
    line = f"qfr-design assign units.csv --id id --covariates {covariates} --accept 0.2 --seed 1 --out file {flags}"
    return command_json(line)["digest"]


def assign(units, covariates, **options):
    return qfr.assign(units, **{"id": "id", "covariates": covariates, "accept": 0.2, "seed": 1} | options)


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("kind", MAKERS)
def test_awkward_columns_arrive_intact_and_the_same_kind_comes_back(kind, ids):
    columns = {"id": IDS[ids]} | COVARIATES
    units = MAKERS[kind](columns)
    design = assign(units, list(COVARIATES))
    assert design.digest == digest_from_file(columns)

    assert type(design.assignment) is type(units)
    assert type(design.tidy()) is type(units)
    assert pa.table(design.assignment)["id"].to_pylist() == IDS[ids]
    assert qfr.verify(design, units, design.assignment).matches
    assert list(qfr.load("file/design.json").assignment["id"]) == IDS[ids]


def test_polars_widest_integers_and_its_patterns_as_names_are_plain_data():
    columns = {"id": [2**100 + row for row in ROWS], "age": AGES}
    units = pl.DataFrame(columns, schema={"id": pl.Int128, "age": pl.Int64})
    assert assign(units, "age").digest == digest_from_file(columns)
    named = pl.DataFrame({"^id$": ROWS, "age": AGES})
    assert assign(named, "age", id="^id$").assignment.columns == ["^id$", "treatment"]


def test_ids_beyond_signed_integers_keep_every_digit():
    columns = {"id": [2**64 - 1 - row for row in ROWS], "age": AGES}
    design = assign(pd.DataFrame(columns), "age")
    assert design.assignment["id"].dtype == np.uint64
    assert design.digest == digest_from_file(columns)


@pytest.mark.parametrize(
    "categorical",
    [
        lambda columns: pd.DataFrame(columns).astype({"site": "category"}),
        lambda columns: pl.DataFrame(columns).cast({"site": pl.String}).cast({"site": pl.Categorical}),
        lambda columns: pa.table(columns | {"site": pa.array(columns["site"]).dictionary_encode()}),
    ],
)
def test_a_categorical_of_numbers_is_a_category(categorical):
    columns = {"id": list(ROWS), "site": [10 * (row % 4) + 10 for row in ROWS], "age": AGES}
    assert assign(categorical(columns), ["site", "age"]).digest == digest_from_file(columns, "--categorical site")


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_times_in_any_unit_and_zone_are_the_instants_of_a_file(unit):
    times = pd.date_range("1969-12-01 06:30", periods=len(ROWS), freq="37h", tz="Asia/Kolkata", unit=unit)
    units = pd.DataFrame({"id": ROWS, "seen": times})
    expected = digest_from_file({"id": list(ROWS), "seen": [time.isoformat() for time in times]})
    for table in (units, pl.from_pandas(units), pa.table(units)):
        assert assign(table, "seen").digest == expected


def test_a_named_index_is_a_column_and_the_assignment_aligns_with_it():
    units = pd.DataFrame({"age": AGES}, index=pd.Index(IDS["zero-led"], name="id")).sample(frac=1, random_state=1)
    before = units.copy()
    design = assign(units, "age")
    pd.testing.assert_frame_equal(units, before)
    assert design.digest == assign(units.reset_index(), "age").digest
    units["treatment"] = design.assignment["treatment"]
    assert qfr.verify(design, assignment=units).matches


@pytest.mark.parametrize("id_column", ["id", None])
def test_the_assignment_of_a_filtered_frame_aligns_with_its_rows(id_column):
    units = pd.DataFrame({"id": ROWS, "age": AGES}).query("age > 25").sort_values("age")
    design = assign(units, "age", id=id_column)
    units["treatment"] = design.assignment["treatment"]
    assert list(units["treatment"]) == list(design.assignment["treatment"])


def test_a_later_wave_keeps_its_index_even_if_that_repeats_the_first_waves():
    early = pd.DataFrame({"id": ROWS[:25], "age": AGES[:25]})
    late = pd.DataFrame({"id": ROWS[25:], "age": AGES[25:]})
    both = qfr.extend(assign(early, "age"), late, seed=2).assignment
    assert list(both.index) == [*early.index, *late.index]
    assert list(both["id"]) == list(ROWS)
    # With a fresh index, pandas would silently give the late units the early units' arms.
    with pytest.raises(ValueError, match="duplicate"):
        late["treatment"] = both["treatment"]


def test_where_keeps_the_index_of_the_rows_that_it_picks():
    units = pd.DataFrame({"id": ROWS, "age": AGES, "site": ["north", "south"] * 20})
    design = assign(units, "age", where={"site": "south"})
    assert list(design.assignment.index) == list(design.assignment["id"]) == list(ROWS[1::2])


def test_a_column_that_cannot_be_read_matters_only_if_it_is_used():
    units = pd.DataFrame({"id": ROWS, "age": AGES, "visits": [[row] for row in ROWS]})
    assert assign(units, "age").digest == assign(units[["id", "age"]], "age").digest
    with pytest.raises(qfr.DataError, match="visits"):
        assign(units, ["age", "visits"])


def test_a_matrix_is_read_by_the_names_in_its_index():
    units = pd.DataFrame({"id": ROWS, "age": AGES, "size": [row % 7 for row in ROWS]})
    matrix = pd.DataFrame({"size": [1, 3], "age": [2, 1]}, index=["age", "size"])
    Path("matrix.csv").write_text("name,age,size\nage,2,1\nsize,1,3\n")
    digests = {
        assign(units, ["age", "size"], criterion="matrix", matrix=given).digest for given in (matrix, "matrix.csv")
    }
    assert len(digests) == 1


@pytest.mark.parametrize("levels", [["1", "2", "3"], [1, 2, 3], [1.0, 2.0, 3.0]])
def test_a_categorical_is_a_category_in_a_frame_a_dict_and_a_parquet_file(levels):
    expected = digest_from_file({"id": list(ROWS), "site": [1 + row % 3 for row in ROWS]}, "--categorical site")
    frame = pd.DataFrame({"id": pd.Categorical(map(float, ROWS)), "site": pd.Categorical(levels * 14)[:40]})
    frame.to_parquet("units.parquet")
    for units in (frame, dict(frame.items()), {name: frame[name].array for name in frame}, "units.parquet"):
        assert assign(units, "site").digest == expected


def test_a_parquet_file_that_does_not_mark_its_categories_gets_a_notice():
    sites = pl.Series([str(row % 3) for row in ROWS], dtype=pl.Categorical)
    pl.DataFrame({"id": ROWS, "site": sites}).write_parquet("units.parquet")
    with pytest.warns(qfr.QfrNotice, match="stored as text.*`categorical`"):
        assign("units.parquet", "site")


def test_the_table_flags_are_arguments():
    units = {
        "id": list(ROWS),
        "age": AGES,
        "dose": pd.Categorical([row % 4 for row in ROWS]),
        "seen": [f"{row % 12 + 1}/3/2024" for row in ROWS],
        "ticked": [1 if row % 3 == 0 else None for row in ROWS],
    }
    flags = {"numeric": "dose", "date_order": "dmy", "blank_as_zero": "ticked", "where": ["age>=30", "dose!=0"]}
    design = assign(units, ["dose", "seen", "ticked"], **flags)
    assert design.assignment["id"] == [row for row in ROWS if AGES[row] >= 30 and row % 4]
    assert next(iter(design.tidy().values())) == ["dose", "seen", "ticked"]
    assert qfr.verify(design, data=units).matches
