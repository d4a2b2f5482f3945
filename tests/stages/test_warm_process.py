"""A job that is forked from the warm process behaves as one that the shell started, and none outlives its run."""

import os
import re
import shutil
import signal
import stat
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from conftest import ROOT, read_tables
from filelock import FileLock

from crcore.stages import job, work
from crcore.stages.preparing import prepare
from crcore.stages.warm import client, starting

pytestmark = pytest.mark.skipif(not starting.IS_POSSIBLE, reason="only Linux has a warm process")

RUN = [sys.executable, "-m", "crcore", "run", "--cores", "2"]
STAND_IN = """
import sys
from crcore.stages import job
from crcore.stages.warm import __main__, importing
job.run_job = lambda arguments: exec(arguments[2], {})
importing._import = lambda stage: exec(sys.argv[2], {"stage": stage})
__main__.main(sys.argv[1], cores=2)
"""
"""A warm process whose jobs run the code that they are given, and whose imports are the code of its last argument."""
SLEEP = "import os, time; print(os.getpid(), flush=True); time.sleep(60)"


@pytest.fixture(autouse=True)
def _hearing_the_terminal():
    """The tests may run under nohup, or in the background. What they start would then ignore these signals too."""
    handlers = {signal.SIGINT: signal.default_int_handler, signal.SIGHUP: signal.SIG_DFL}
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def stand_in(folder, importing="", **variables):
    folder.mkdir(parents=True)
    words = [sys.executable, "-P", "-c", STAND_IN, folder, importing]
    with subprocess.Popen(words, stdin=subprocess.PIPE, env=os.environ | job.ONE_THREAD | variables) as process:
        until(lambda: len(list(folder.iterdir())) == len(work.RULES))
        yield process


def start_job(folder, *arguments, stage="ingest", cwd=None, **variables):
    words = [*client.WARM_START, ".", stage, *arguments]
    variables = os.environ | {client.FOLDER: str(folder)} | variables
    return subprocess.Popen(words, cwd=cwd, env=variables, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def run_job(*arguments, **options):
    with start_job(*arguments, **options) as process:
        return *process.communicate(timeout=120), process.returncode


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Its path is too long to be that of a socket."""
    folder = tmp_path_factory.mktemp("warm") / ("long" * 30)
    with stand_in(folder, OF_THE_WARM_PROCESS="1"):
        yield folder


@pytest.fixture
def archive(write, tmp_path):
    write("h.inp", "110 4;\n011 3;\n")
    write("config.yaml", "studies: [{name: own, files: h.inp}]")
    (tmp_path / "tmp").mkdir()
    return tmp_path


def test_a_job_has_the_streams_folder_and_environment_of_its_client(folder, tmp_path):
    code = """
import os, sys, tempfile
print(os.getcwd(), os.environ["SITE"], "OF_THE_WARM_PROCESS" in os.environ, tempfile.gettempdir())
print("to the log", file=sys.stderr)
sys.exit(7)
"""
    found = run_job(folder, code, cwd=tmp_path, SITE="Łódź", TMPDIR=str(tmp_path))
    assert found == (f"{tmp_path} Łódź False {tmp_path}\n", "to the log\n", 7)


def test_a_job_leaves_nothing_to_the_next(folder):
    code = "import sys; print(hasattr(sys, 'left')); sys.left = 1"
    assert [run_job(folder, code)[0] for _ in range(2)] == ["False\n"] * 2


def test_an_uncaught_error_gives_its_traceback_and_status_1(folder):
    _, log, status = run_job(folder, "1 / 0")
    assert status == 1 and "Traceback" in log and "ZeroDivisionError" in log


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGSEGV])
def test_the_client_dies_by_the_signal_that_killed_its_job(folder, tmp_path, number):
    assert run_job(folder, f"import signal; signal.raise_signal({number:d})", cwd=tmp_path)[2] == -number


def test_a_job_dies_with_its_client_and_the_others_go_on(folder):
    with start_job(folder, SLEEP) as first, start_job(folder, SLEEP) as second:
        jobs = [psutil.Process(int(one.stdout.readline())) for one in (first, second)]
        first.kill()
        until(lambda: is_gone(jobs[0]))
        assert not is_gone(jobs[1]) and run_job(folder, "print(1)") == ("1\n", "", 0)
        second.kill()


def test_an_interrupted_job_has_time_to_tidy_up(folder):
    with start_job(folder, f"try: {SLEEP}\nfinally: time.sleep(0.2); print('tidied')") as process:
        for interrupted in (int(process.stdout.readline()), process.pid):
            os.kill(interrupted, signal.SIGINT)
        assert process.stdout.read() == "tidied\n" and process.wait() == -signal.SIGINT


def test_neither_the_first_jobs_nor_the_last_wait_for_what_only_the_fitting_needs(tmp_path):
    with stand_in(tmp_path / "warm", "import time; time.sleep(600 * (stage == 'chain'))"):
        for stage in ("ingest", "estimate", "report"):
            assert run_job(tmp_path / "warm", "print(1)", stage=stage) == ("1\n", "", 0)


@pytest.mark.parametrize(
    "importing", ["1 / 0", "import threading, time; threading.Thread(target=time.sleep, args=[60]).start()"]
)
def test_after_a_failed_import_or_one_that_starts_a_thread_a_job_starts_by_itself(tmp_path, importing):
    with stand_in(tmp_path / "warm", importing):
        _, log, status = run_job(tmp_path / "warm", "no-such-run", cwd=tmp_path)
    assert status == 1 and "stages/__main__.py" in log and "no-such-run/run.json" in log


def test_closing_the_warm_process_ends_its_jobs_and_their_use_is_counted(tmp_path):
    with stand_in(tmp_path / "warm") as warm:
        code = "import time; memory = b'x' * 300_000_000\nwhile time.process_time() < 1.5: pass"
        assert run_job(tmp_path / "warm", code, stage="chain")[2] == 0
        with start_job(tmp_path / "warm", SLEEP) as waiting:
            waiting.stdout.readline()
            family = psutil.Process(warm.pid).children(recursive=True)
            warm.stdin.close()
            _, _, used = os.wait4(warm.pid, 0)
            assert waiting.wait() != 0
    assert all(map(is_gone, family)) and not (tmp_path / "warm").exists()
    assert used.ru_utime + used.ru_stime > 1.5 and used.ru_maxrss > 300_000_000 / 1024


def test_a_job_is_refused_once_the_source_has_changed_but_not_if_it_was_only_touched(tmp_path):
    source = shutil.copytree(ROOT / "crcore", tmp_path / "site" / "crcore") / "summaries" / "surveys.sql"
    with stand_in(tmp_path / "warm", PYTHONPATH=str(tmp_path / "site")):
        assert run_job(tmp_path / "warm", "")[2] == 0
        source.touch()
        assert run_job(tmp_path / "warm", "")[2] == 0
        source.write_text(source.read_text() + "\n")
        assert run_job(tmp_path / "warm", "") == ("", job.OTHER_SOFTWARE + "\n", 1)


def test_every_stage_is_served_from_a_private_folder_and_refuses_a_run_of_other_software(archive):
    """This fails if a library has come to start a thread on import, as the job then starts by itself."""
    run = prepare(archive / "config.yaml", archive, keep_going=False)
    run.software = "other"
    run.save(archive)
    with starting.warm_process() as variables:
        folder = Path(variables[client.FOLDER])
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        until(lambda: len(list(folder.iterdir())) == len(work.RULES))
        for stage in work.RULES:
            # A Python that started afresh would stop at this variable.
            found = run_job(folder, run.name, stage=stage, cwd=archive, PYTHONHASHSEED="no number")
            assert found == ("", job.OTHER_SOFTWARE + "\n", 1)
    assert not folder.exists()


def test_the_threads_that_an_old_duckdb_starts_on_import_do_not_cost_the_warm_process():
    program = """
import duckdb
from crcore.stages.warm import forking, importing
duckdb.execute("SET threads = 3")
assert forking.has_threads()
importing._import("summarise")
assert not forking.has_threads()
"""
    subprocess.run([sys.executable, "-c", program], env=os.environ | starting._without_threads(), check=True)


@contextmanager
def running(archive, *options):
    variables = os.environ | {"TMPDIR": str(archive / "tmp")}
    with psutil.Popen([*RUN, *options], cwd=archive, env=variables, start_new_session=True) as process:
        yield process


def of_the_session(leader):
    found = []
    for process in psutil.process_iter():
        with suppress(OSError):
            found += [process] * (os.getsid(process.pid) == leader.pid and not is_gone(process))
    return found


def started_as(leader, word):
    for process in of_the_session(leader):
        with suppress(psutil.Error):
            if word in process.cmdline():
                return process
    return None


@pytest.mark.parametrize("how", ["kill the command", "interrupt", "hang up", "kill Snakemake", "kill a job"])
def test_a_run_that_is_stopped_leaves_no_process_lock_or_socket(archive, how):
    with running(archive) as command:
        one_job = until(lambda: started_as(command, "ingest"))
        if how in ("interrupt", "hang up"):
            os.killpg(command.pid, signal.SIGINT if how == "interrupt" else signal.SIGHUP)
        elif how == "kill a job":
            one_job.kill()
        else:
            (command if how == "kill the command" else started_as(command, "crcore.stages.leading")).kill()
        assert command.wait(timeout=120) != 0
        until(lambda: not of_the_session(command))
    assert not list(archive.glob("tmp/crcore-*")) and not (archive / "results" / "tables").exists()
    for role in ("command", "workflow"):
        with FileLock(archive / "results" / "work" / f"{role}.lock", timeout=3):
            pass


def test_a_run_outlives_its_warm_process_and_a_rerun_with_nothing_to_do_starts_no_process(archive):
    with running(archive) as command:
        until(lambda: started_as(command, "summarise"))
        started_as(command, "crcore.stages.warm").kill()
        assert command.wait() == 0
    assert read_tables(archive / "results")["periods"].animals.tolist() == [4, 7, 3]
    assert not of_the_session(command) and not list(archive.glob("tmp/crcore-*"))

    program = "import subprocess; subprocess.Popen.__init__ = None; from crcore.cli.main import main; main()"
    done = subprocess.run([sys.executable, "-c", program, "run"], cwd=archive, capture_output=True, text=True)
    assert done.returncode == 0 and "Nothing has changed" in done.stderr


@pytest.mark.parametrize(("options", "program"), [([], "warm/client.py"), (["--use-envmodules"], "-m crcore.stages")])
def test_a_job_with_software_of_its_own_is_not_forked(archive, options, program):
    with running(archive, "--", "--printshellcmds", "--until", "ingest", *options) as command:
        assert command.wait() == 0
    assert re.search(rf"{program} \. ingest", (archive / "results" / "logs" / "snakemake.log").read_text())
