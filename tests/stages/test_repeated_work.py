"""A run reads a large file once for its digest, and most jobs do without pandas."""

import hashlib
import os
import subprocess
import sys

from crcore.ownership import ledger


def python(code, **variables):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | variables)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_a_digest_is_handed_to_the_next_process_and_is_not_used_once_the_file_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "SETTLING_SECONDS", -1)
    path, content = tmp_path / "captures.csv", b"a" * 2 * ledger.LARGE_BYTES
    path.write_bytes(content)
    assert ledger.file_digest(path) == hashlib.sha256(content).hexdigest()
    without_reading = (
        "import hashlib, pathlib; from crcore.ownership import ledger; del hashlib.file_digest;"
        f"print(ledger.file_digest(pathlib.Path({str(path)!r})))"
    )
    assert python(without_reading, **ledger.handing_over_digests()) == hashlib.sha256(content).hexdigest()

    before = path.stat()
    path.write_bytes(content.upper())
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))  # as `cp -p` leaves it
    assert ledger.file_digest(path) == hashlib.sha256(content.upper()).hexdigest()


def test_a_file_written_just_now_is_read_each_time(tmp_path):
    path = tmp_path / "captures.csv"
    path.write_bytes(b"c" * 2 * ledger.LARGE_BYTES)
    assert ledger.file_digest(path) not in ledger.handing_over_digests()[ledger.HANDED_OVER]


def test_the_jobs_after_ingest_start_without_pandas_and_can_still_use_it():
    code = """
import importlib, sys
from crcore.stages import sparing_pandas
sparing_pandas.spare_pandas()
for stage in sparing_pandas.STAGES:
    importlib.import_module(f"crcore.stages.{stage}")
import pyarrow as pa
table = pa.table({"x": pa.array([1.0, float("nan")], from_pandas=True)})
print(table["x"].null_count, "pandas" in sys.modules, table.to_pandas().x.sum())
"""
    assert python(code) == "1 False 1.0"


def test_a_deferred_library_is_imported_only_when_it_is_used():
    code = """
import importlib.util, inspect, sys
from crcore.stages.deferring import defer
defer(["numpy"])
import numpy as np
inspect.stack()
assert importlib.util.find_spec("numpy").origin
print("numpy.linalg" in sys.modules)
from numpy.linalg import det
import numpy
print(det(np.eye(2)), np.ndarray is numpy.ndarray)
"""
    assert python(code) == "False\n1.0 True"


def test_the_snakemake_of_a_run_needs_neither_pandas_nor_the_config(write, tmp_path):
    write("h.inp", "110 4;\n011 3;\n")
    write("config.yaml", "studies: [{name: own, files: h.inp}]")
    run = [sys.executable, "-m", "crcore", "run", "--", "--until", "ingest"]
    subprocess.run(
        run, cwd=tmp_path, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}, capture_output=True, check=True
    )
    imported = set((tmp_path / "results" / "logs" / "snakemake.log").read_text().split())
    assert "snakemake.workflow" in imported and not imported & {"pandas.core", "crcore.config.model"}
