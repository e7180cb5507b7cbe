import json
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[3]
COVARIATES = ["age", "educ", "black", "re74", "re75"]
NOT_RESULTS = ("files", "inference_seconds")
INSTALLED = Path(sysconfig.get_path("scripts"))
"""The folder of the commands that came with the package."""


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    """Each test runs in a folder of its own, which starts with the example tables."""
    shutil.copytree(ROOT / "docs" / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def nsw(desk):
    # The parser of older pandas can be off in the last bit, which would change the record.
    return pd.read_csv("nsw.csv", engine="pyarrow")


def command(line, folder=INSTALLED):
    """What a command prints."""
    program, *arguments = line.split()
    done = subprocess.run([os.fspath(folder / program), *arguments], capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def command_json(line, folder=INSTALLED):
    return json.loads(command(f"{line} --json", folder))


def figures(json_value):
    """The JSON without the paths that were written, and without timings."""
    if isinstance(json_value, dict):
        return {name: figures(value) for name, value in json_value.items() if name not in NOT_RESULTS}
    return [figures(value) for value in json_value] if isinstance(json_value, list) else json_value


def record_of(design):
    """The record as it is written."""
    design.save("record", force=True)
    return json.loads(Path("record/design.json").read_text(encoding="utf-8"))
