"""What we depend on and advise installing, and how a command ends when the machine fails it."""

import errno
import re
import subprocess
import sys
import tomllib
import warnings
from importlib import metadata
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from packaging.requirements import Requirement

from reserving.cli.main import main
from reserving.errors import EXTRAS, InputError

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_the_advice_names_what_each_extra_holds():
    extras = PROJECT["optional-dependencies"]
    assert {name: each.split() for name, each in EXTRAS.items()} == {
        name: extras[name] for name in extras.keys() - {"test", "lint"}
    }


def test_nothing_advises_a_strangers_package_or_quotes_that_cmd_refuses():
    advice = re.compile(r"pip install (-\S+ )*(\"?reserving|')|reserving\[")
    patterns = ("reserving/**/*.py", "docs/*.md", "README.md", "notebooks/*.ipynb")
    paths = [path for pattern in patterns for path in ROOT.glob(pattern)]
    assert not [path for path in paths if advice.search(path.read_text("utf-8"))]


def test_every_floor_is_pinned_and_no_dependency_needs_more():
    script = [sys.executable, ROOT / ".ci/floors.py"]
    lines = subprocess.run(script, capture_output=True, text=True, check=True).stdout.split()
    floors = dict(line.split("==") for line in lines)
    names = [Requirement(each).name for each in PROJECT["dependencies"]]
    assert set(names) <= floors.keys()
    assert "xgboost-cpu" not in names
    # chainladder is held to one minor release, so its needs are those of its floor too.
    for needed in map(Requirement, metadata.requires("chainladder")):
        if needed.name in floors and needed.marker is None:
            assert floors[needed.name] in needed.specifier, needed


@pytest.mark.parametrize("kind", [DeprecationWarning, FutureWarning])
def test_a_deprecation_that_our_code_triggers_is_an_error(kind):
    with pytest.raises(kind):
        warnings.warn_explicit("deprecated", kind, "panel.py", 1, module="reserving.data.panel")


def fails_while_reading():
    raise InputError("ledger.csv cannot be read.") from pa.ArrowMemoryError("malloc failed")


def fails_while_loading():
    try:
        raise OSError("libllvmlite.so: failed to map segment from shared object")
    except OSError:
        raise OSError("Could not find/load shared object file")  # noqa: B904


def raising(error):
    def fail():
        raise error

    return fail


@pytest.mark.parametrize(
    ("fail", "words"),
    [
        (lambda: np.empty(2**58), "ran out of memory"),
        (lambda: pa.allocate_buffer(2**61), "ran out of memory"),
        (fails_while_reading, "ran out of memory"),
        (fails_while_loading, "ran out of memory"),
        (raising(ValueError("std::bad_alloc")), "ran out of memory"),
        (raising(PermissionError(errno.EACCES, "Permission denied", "a.toml")), "a.toml: Permis"),
    ],
)
def test_the_machines_limits_get_a_message(monkeypatch, capsys, fail, words):
    monkeypatch.setattr("reserving.cli.reproduce.run", lambda _: fail())
    assert main(["reproduce", "folder"]) == 2
    assert words in capsys.readouterr().err


def test_a_fault_of_ours_keeps_its_traceback(monkeypatch):
    monkeypatch.setattr("reserving.cli.reproduce.run", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        main(["reproduce", "folder"])
