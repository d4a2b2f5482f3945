"""The first run after installing compiles the models on two cores, and says so."""

import os
import subprocess
import sys
import time

import pytest
from conftest import ROOT

from crcore.stages.job import ONE_THREAD
from crcore.stages.warm import loading, starting

pytestmark = pytest.mark.skipif(not starting.IS_POSSIBLE, reason="only Linux has a warm process")

MODULE = """
from crcore.models.compiling import compiled

@compiled
def doubled(value: float) -> float:
    return 2 * value
"""
PROGRAM = """
import multiprocessing, sys
from crcore.stages.warm.loading import Loader
import early

loader = Loader(lambda: __import__("late"), cores=int(sys.argv[1]))
loader.load_those_imported()
others = multiprocessing.active_children()
for other in others:
    other.join()
import late
loader.load_those_imported()
loader.close()
print(len(others), "other;", "loaded" if late.doubled.machine_code.stats.cache_hits else "compiled", late.doubled(2.0))
"""


@pytest.fixture
def start(write, tmp_path):
    write("early.py", MODULE), write("late.py", MODULE)
    program = write("program.py", PROGRAM)

    def start(cores):
        variables = os.environ | ONE_THREAD | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, program, str(cores)], env=variables, text=True).splitlines()

    return start


def test_a_second_process_fills_an_empty_cache_and_the_next_run_neither_starts_one_nor_says_anything(start):
    assert start(cores=2) == [loading.ONLY_ONCE, "1 other; loaded 4.0"]
    assert start(cores=2) == ["0 other; loaded 4.0"]


def test_a_run_on_one_core_compiles_on_one(start):
    assert start(cores=1) == [loading.ONLY_ONCE, "0 other; compiled 4.0"]


def test_a_cache_that_cannot_be_used_is_not_said_to_be_filled_once(start, tmp_path):
    start(cores=1)
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert start(cores=2) == [loading.EVERY_TIME, "0 other; compiled 4.0"]


def test_the_command_passes_on_what_the_warm_process_says(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    told, deadline = "", time.monotonic() + 120
    with starting.warm_process(cores=2):
        while not told.endswith("\n") and time.monotonic() < deadline:
            time.sleep(0.05)
            told += capsys.readouterr().err
    assert told == loading.ONLY_ONCE + "\n"


def test_the_fitting_stages_import_every_compiled_function():
    """One that was imported later would be compiled or loaded by each job for itself."""
    program = """
from crcore.models.compiling import declared
from crcore.stages.warm.importing import import_fitting
import_fitting()
print(len(declared()))
"""
    in_the_source = sum(path.read_text("utf-8").count("\n@compiled\n") for path in (ROOT / "crcore").rglob("*.py"))
    assert int(subprocess.check_output([sys.executable, "-c", program])) == in_the_source
