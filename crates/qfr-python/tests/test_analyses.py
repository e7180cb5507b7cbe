"""Each kind of analysis gives, from frames, the numbers that the commands give from files."""

import json
import warnings
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
import qfr
from conftest import command, command_json, figures

ELSEWHERE = "--treatment arm --accept 1 --draws 199"
ANALYSIS = """
[[outcome]]
name = "score"
baseline = "score_0"

[[outcome]]
name = "days"
measure = "hazard-ratio"
status = "died"
"""
ANALYSES = [
    ("--outcome score --baseline score=score_0", {"outcome": "score", "baseline": {"score": "score_0"}}),
    (
        "--outcome score --statistic ancova --adjust score_0,sleep --by sex,town",
        {"outcome": "score", "statistic": "ancova", "adjust": ["score_0", "sleep"], "by": ["sex", "town"]},
    ),
    (
        "--outcome days --measure rmst --status died --horizon 20",
        {"outcome": "days", "measure": "rmst", "status": "died", "horizon": 20},
    ),
    ("--outcome score --measure ratio --per days", {"outcome": "score", "measure": "ratio", "per": "days"}),
    (
        "--outcome score --measure quantile --quantile 0.25",
        {"outcome": "score", "measure": "quantile", "quantile": 0.25},
    ),
    (
        "--outcome grade --measure win-odds --order poor,fair,good",
        {"outcome": "grade", "measure": "win-odds", "order": ["poor", "fair", "good"]},
    ),
    ("--index wellbeing=sleep,score,-pain", {"index": {"wellbeing": ["sleep", "score", "-pain"]}}),
    (
        "--outcome spent --missing-outcomes drop --bounds",
        {"outcome": "spent", "missing_outcomes": "drop", "bounds": True},
    ),
    (
        "--outcome spent --blank-as-zero spent --sampling-weights days",
        {"outcome": "spent", "blank_as_zero": "spent", "sampling_weights": "days"},
    ),
    (
        "--outcome score --blocks sex --block-estimator within-blocks",
        {"outcome": "score", "blocks": "sex", "block_estimator": "within-blocks"},
    ),
    ("--analysis analysis.toml", {"analysis": Path("analysis.toml")}),
]


@pytest.fixture
def clinics(desk):
    frame = pd.DataFrame({"clinic": range(12)})
    frame["beds"] = 10 + frame["clinic"] * 5 % 13
    frame["arm"] = frame["clinic"] % 2
    frame.to_csv("clinics.csv", index=False)
    return frame


@pytest.fixture
def people(desk):
    row = pd.Series(range(80))
    columns = {
        "id": row,
        "clinic": (row * row // 7 + row // 9) % 12,
        "sex": (row % 3 == 0).map({True: "m", False: "f"}),
        "town": (row % 7 < 3).map({True: "east", False: "west"}),
        "score_0": row * 37 % 23,
        "score": row * 37 % 23 + row % 5 + 1,
        "days": 1 + row * 13 % 29,
        "died": row % 4 > 0,
        "sleep": row * 11 % 9,
        "pain": row * 3 % 7,
        "grade": (row * 7 % 11 % 3).map(dict(enumerate(["poor", "fair", "good"]))),
        "spent": (row * 5 % 17).where(row % 9 > 0),
    }
    frame = pd.DataFrame(columns).assign(arm=lambda frame: frame["clinic"] % 2)
    frame.to_csv("people.csv", index=False)
    Path("analysis.toml").write_text(ANALYSIS)
    return frame


def as_of_frame(line):
    """The JSON of a command, whose notes name the file where those on a frame say "the table"."""
    return json.loads(command(f"{line} --json").replace("people.csv", "the table"))


def assert_is_table(frame, path):
    ours = frame.astype({name: "string" for name, dtype in frame.dtypes.items() if dtype.kind != "f"})
    # The parser of older pandas can be off in the last bits.
    pd.testing.assert_frame_equal(ours, pd.read_csv(path, dtype=dict(ours.dtypes)), rtol=1e-12, atol=0)


@pytest.mark.parametrize(("flags", "options"), ANALYSES, ids=[flags for flags, _ in ANALYSES])
def test_an_analysis_gives_the_json_and_the_table_of_the_command(people, flags, options):
    theirs = as_of_frame(f"qfr-infer people.csv {ELSEWHERE} {flags} --table theirs.csv")
    ours = qfr.infer(people, treatment="arm", accept=1, draws=199, **options)
    assert figures(ours.to_dict()) == figures(theirs)
    assert_is_table(ours.tidy(), "theirs.csv")


def test_people_belong_to_the_clusters_of_another_frame(people, clinics):
    flags = "--units clinics.csv --clusters clinic --outcome score --average clusters"
    theirs = as_of_frame(f"qfr-infer people.csv {ELSEWHERE} {flags}")
    options = {"treatment": "arm", "accept": 1, "draws": 199, "clusters": "clinic", "average": "clusters"}
    ours = qfr.infer(pl.read_csv("people.csv"), units=clinics, outcome="score", **options)
    assert figures(ours.to_dict()) == figures(theirs)

    row = ours.tidy().row(0, named=True)
    control, treated = people.groupby(["arm", "clinic"])["score"].mean().groupby("arm").mean()
    assert [row["estimate"], row["control_mean"]] == pytest.approx([treated - control, control])
    assert (row["treated_units"], row["treated_clusters"]) == (people["arm"].sum(), 6)
    assert (row["measure"], row["by"]) == ("difference", None)

    clinics.to_csv("semicolons.csv", sep=";", index=False)
    from_file = qfr.infer(people, units=Path("semicolons.csv"), delimiter=";", outcome="score", **options)
    assert from_file.tidy()["estimate"][0] == row["estimate"]


def test_a_design_binds_its_analysis(people):
    theirs = command_json(
        "qfr-design assign people.csv --id id --covariates sleep --seed 3 --analysis analysis.toml --out t"
    )
    design = qfr.assign(people, id="id", covariates="sleep", seed=3, analysis="analysis.toml")
    assert design.digest == theirs["digest"]
    assert qfr.infer(people, design, analysis="analysis.toml").to_dict()["is_prespecified"] is True
    assert qfr.infer(people, design, outcome="score", draws=199).to_dict()["is_prespecified"] is False
    with pytest.raises(qfr.UsageError, match="`measure` contradicts analysis.toml"):
        qfr.infer(people, design, analysis="analysis.toml", measure="difference")
    with pytest.raises(qfr.UsageError, match="path of a TOML file"):
        qfr.infer(people, design, analysis={"outcome": "score"})


def test_a_plot_names_each_outcomes_measure(people):
    svg = qfr.infer(people, treatment="arm", accept=1, draws=199, analysis="analysis.toml").plot().svg
    assert "Effect on score<" in svg
    assert "Effect on days (hazard ratio)<" in svg


def test_a_warning_names_its_subgroups_column(people):
    people["rare"] = people["id"].map(lambda id: "yes" if id == 0 else "no")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        qfr.infer(people, treatment="arm", accept=1, draws=199, outcome="score", by=["sex", "rare"])
    assert sum("subgroup rare = yes: " in str(warning.message) for warning in caught) == 1


def test_balance_is_that_of_the_command(people, clinics):
    flags = "--units clinics.csv --clusters clinic --covariates beds --criterion mahalanobis --accept 0.99 --also score_0,sex"
    theirs = as_of_frame(f"qfr-design balance people.csv --treatment arm {flags} --table theirs.csv")
    options = {"covariates": "beds", "criterion": "mahalanobis", "accept": 0.99, "also": ["score_0", "sex"]}
    ours = qfr.balance(people, treatment="arm", units=clinics, clusters="clinic", **options)
    assert figures(ours.to_dict()) == figures(theirs)
    assert_is_table(ours.tidy(), "theirs.csv")
    row = ours.tidy().set_index("covariate").loc["score_0"]
    assert [row["control_mean"], row["mean"]] == pytest.approx(list(people.groupby("arm")["score_0"].mean()))
    assert "score_0" in ours.plot().svg


@pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")
def test_a_cluster_trial_is_planned_and_listed(clinics):
    flags = "--id clinic --covariates beds --accept 0.5"
    options = {"id": "clinic", "covariates": "beds", "accept": 0.5}
    theirs = command_json(f"qfr-design plan clinics.csv {flags} --cluster-size 20 --icc 0.1 --statistic ancova")
    ours = qfr.plan(clinics, cluster_size=20, icc=0.1, statistic="ancova", **options)
    assert figures(ours.to_dict()) == figures(theirs)

    design = qfr.assign(clinics, seed=1, out="trial", **options)
    command("qfr-design draws trial/design.json --all --out all.csv")
    pd.testing.assert_frame_equal(qfr.draws(design, all=True).tidy(), pd.read_csv("all.csv"))
