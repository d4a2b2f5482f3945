import os
import subprocess
import sys

CALLEE = """
from crcore.models.compiling import compiled
FACTOR = 2

@compiled
def shifted(x: float) -> float:
    return x + {shift}
"""
CALLER = """
from callee import FACTOR, shifted
from crcore.models.compiling import compiled

@compiled
def scaled(x: float) -> float:
    return FACTOR * shifted(x)
"""


def test_a_compiled_function_follows_a_change_in_another_file_that_it_uses(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for shift in (1, 4):
        (tmp_path / "callee.py").write_text(CALLEE.format(shift=shift))
        command = [sys.executable, "-B", "-c", "import caller; print(caller.scaled(10.0))"]
        done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True, check=True)
        assert float(done.stdout) == 2 * (10 + shift)


def test_a_session_that_outlasts_an_upgrade_leaves_no_old_code_for_the_new_release(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(shift=1))
    (tmp_path / "upgrade.txt").write_text(CALLEE.format(shift=4))
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for meanwhile, shift in (("os.replace('upgrade.txt', 'callee.py')", 1), ("pass", 4)):
        command = [sys.executable, "-B", "-c", f"import os, caller; {meanwhile}; print(caller.scaled(10.0))"]
        done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True, check=True)
        assert float(done.stdout) == 2 * (10 + shift)
