"""The functions are the commands: the same options, records and numbers."""

import inspect
import json
import os
import re
import subprocess
from pathlib import Path

import pandas as pd
import pytest
import qfr
from conftest import COVARIATES, INSTALLED, ROOT, command, command_json, figures

UNITS = f"nsw.csv --id id --covariates {','.join(COVARIATES)}"
BETA = {"age": 50, "educ": 400, "re74": 0.1, "re75": 0.3}
DESIGNS = [
    ("", {}),
    ("--criterion ridge --lambda 0.5 --treated 150", {"criterion": "ridge", "lambda_": 0.5, "treated": 150}),
    (
        "--blocks marr,hisp --caliper age=0.1 --accept 0.2",
        {"blocks": ["marr", "hisp"], "caliper": {"age": 0.1}, "accept": 0.2},
    ),
    ("--arms none,cash,work --shares 2,1,1", {"arms": ["none", "cash", "work"], "shares": [2, 1, 1]}),
    ("--factors cash,work --accept 0.1", {"factors": ["cash", "work"], "accept": 0.1}),
    ("--criterion oracle --beta beta.csv", {"criterion": "oracle", "beta": BETA}),
    ("--components 90% --best-of 20", {"components": "90%", "best_of": 20}),
    ("--na educ=8 --where nodegree=1", {"na": {"educ": 8}, "where": {"nodegree": 1}}),
]


def leaves(json_value):
    if isinstance(json_value, (dict, list)):
        inner = json_value.values() if isinstance(json_value, dict) else json_value
        return [leaf for value in inner for leaf in leaves(value)]
    return [json_value]


@pytest.mark.parametrize(("flags", "options"), DESIGNS)
def test_a_frame_gives_the_record_and_the_numbers_of_the_commands(nsw, flags, options):
    assigned = command_json(f"qfr-design assign {UNITS} {flags} --seed 7 --out theirs")
    design = qfr.assign(nsw, id="id", covariates=COVARIATES, seed=7, **options)
    design.save("ours")
    assert design.digest == assigned["digest"]
    for name in ("design.json", "assignment.csv"):
        assert Path("ours", name).read_bytes() == Path("theirs", name).read_bytes()

    outcomes = nsw[nsw["id"].isin(design.assignment["id"])]
    outcomes.to_csv("outcomes.csv", index=False)
    inferred = command_json("qfr-infer outcomes.csv --design ours/design.json --outcome re78 --draws 199")
    result = qfr.infer(outcomes, design=qfr.load("theirs/design.json"), outcome="re78", draws=199)
    assert figures(result.to_dict()) == figures(inferred)


def test_the_other_functions_give_the_json_of_their_commands(nsw):
    options = {"id": "id", "covariates": COVARIATES, "seed": 1}
    compared = command_json(f"qfr-design compare {UNITS} --seed 1")
    assert figures(qfr.compare(nsw, **options).to_dict()) == figures(compared)
    planned = command_json(f"qfr-design plan {UNITS} --seed 1 --accept 1,0.1 --effect 0.3")
    assert figures(qfr.plan(nsw, accept=[1, 0.1], effect=0.3, **options).to_dict()) == figures(planned)

    nsw[:200].to_csv("early.csv", index=False)
    nsw[200:].to_csv("late.csv", index=False)
    first = qfr.assign(nsw[:200], out="first", **options)
    command("qfr-design draws first/design.json --count 5 --out draws.csv")
    pd.testing.assert_frame_equal(qfr.draws(first, 5).tidy(), pd.read_csv("draws.csv"))
    assert (qfr.draws(first, 5).to_numpy() == pd.read_csv("draws.csv").to_numpy()[:, 1:]).all()
    verified = command_json("qfr-design verify first/design.json --data early.csv")
    assert qfr.verify(first, nsw[:200]).to_dict() == verified
    extended = command_json("qfr-design extend first/design.json late.csv --seed 2 --out both")
    both = qfr.extend(first, nsw[200:], seed=2)
    assert both.digest == extended["digest"]
    pd.testing.assert_frame_equal(both.assignment, pd.read_csv("both/assignment.csv"))


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/records/v*/*.json")), ids=lambda path: path.stem)
def test_every_stored_design_opens_and_is_saved_unchanged(path):
    design = qfr.load(path)
    assert qfr.verify(design, path.with_name("units.csv")).matches
    design.save("again")
    assert json.loads(Path("again/design.json").read_bytes()) == json.loads(path.read_bytes())


@pytest.mark.parametrize("name", ["compare", "plan", "assign", "extend", "verify", "draws", "balance", "infer"])
def test_every_flag_is_a_documented_argument(name):
    help_text = command("qfr-infer --help" if name == "infer" else f"qfr-design {name} --help")
    flags = set(re.findall(r"^ +(?:-\w, )?--([a-z-]+)", help_text, re.MULTILINE))
    flags -= {"help", "version", "json", "completions"}
    function = getattr(qfr, name)
    parameters = inspect.signature(function).parameters
    tables = {"data", "design"}
    assert {name.rstrip("_").replace("_", "-") for name in parameters} - tables == flags - tables
    assert set(re.findall(r"^    (\w+): ", function.__doc__, re.MULTILINE)) == set(parameters)
    assert {parameter.default for parameter in parameters.values()} == {None, inspect.Parameter.empty}


def test_an_installed_command_fails_with_its_message_and_code():
    line = [INSTALLED / "qfr-design", "assign", "absent.csv", "--covariates", "age", "--out", "trial"]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "absent.csv" in done.stderr


@pytest.mark.skipif("QFR_BIN" not in os.environ, reason="QFR_BIN names the folder of the commands that cargo built")
def test_cargos_commands_agree_although_their_solver_may_be_openblas(nsw):
    folder = Path(os.environ["QFR_BIN"])
    assigned = command_json(f"qfr-design assign {UNITS} --seed 7 --out theirs", folder)
    inferred = command_json("qfr-infer nsw.csv --design theirs/design.json --outcome re78", folder)
    design = qfr.assign(nsw, id="id", covariates=COVARIATES, seed=7)
    assert design.digest == assigned["digest"]
    ours = qfr.infer(nsw, design=design, outcome="re78").to_dict()
    for our_leaf, their_leaf in zip(leaves(figures(ours)), leaves(figures(inferred)), strict=True):
        assert our_leaf == (pytest.approx(their_leaf, rel=1e-10) if isinstance(their_leaf, float) else their_leaf)


@pytest.mark.skipif("QFR_R_LIBRARY" not in os.environ, reason="QFR_R_LIBRARY names the library with the R package")
def test_r_opens_a_record_from_python_and_gives_the_same_bits(nsw):
    design = qfr.assign(nsw, id="id", covariates=COVARIATES, blocks="marr", seed=7, out="from-python")
    script = """
        library(qfr, lib.loc = Sys.getenv("QFR_R_LIBRARY"))
        units <- as.data.frame(jsonlite::fromJSON("units.json"))
        covariates <- c("age", "educ", "black", "re74", "re75")
        qfr_assign(units, id = "id", covariates = covariates, blocks = "marr", seed = 7, out = "from-r")
        result <- qfr_infer(units, design = qfr_load("from-python/design.json"), outcome = "re78")
        writeLines(sprintf("%a", tidy(result)$conf_low), "ends.txt")
    """
    # JSON carries every bit of each number.
    Path("units.json").write_text(json.dumps(nsw.to_dict("list")))
    subprocess.run(["Rscript", "-"], input=script, text=True, check=True)
    from_r = qfr.load("from-r/design.json")
    assert from_r.digest == design.digest
    ends = qfr.infer(nsw, design=from_r, outcome="re78").tidy()["conf_low"]
    assert [float.fromhex(end) for end in Path("ends.txt").read_text().split()] == list(ends)
