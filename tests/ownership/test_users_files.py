"""No command replaces or deletes a file of the user's, and none takes its own files for the user's."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest
from conftest import ROOT, command, digests, run_archive

import crcore
from crcore import InputError
from crcore.cli import snakemake_log
from crcore.cli.checking import check_archive
from crcore.cli.engine import Engine
from crcore.cli.estimating import estimate_file
from crcore.cli.exporting import export_population
from crcore.cli.running import run_workflow
from crcore.cli.simulating import write_simulation
from crcore.cli.starting import copy_demo, draft_config
from crcore.cli.verifying import verify_results
from crcore.ownership import charts, ledger, names
from crcore.results import tables
from crcore.simulation.demo import write_demo
from crcore.stages import footprint, provenance, publish, report, work
from crcore.stages.preparing import prepare

CONFIG = "studies: [{name: own, format: inp, files: h.inp, first_year: 2001}]\n"
HISTORIES = "110 4;\n011 3;\n111 5;\n"
KEY = "0123456789abcdef0123"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / "h.inp").write_text(HISTORIES)
    (folder / "config.yaml").write_text(CONFIG)
    run_archive(folder / "config.yaml", folder / "results")
    return folder


@pytest.fixture
def results(finished, tmp_path, monkeypatch):
    """Those of a run, whose title has changed since. As in a job, they are the working folder."""
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    (tmp_path / "config.yaml").write_text("title: New\n" + CONFIG)
    monkeypatch.chdir(tmp_path / "results")
    return tmp_path / "results"


@pytest.fixture
def config(write):
    write("h.inp", HISTORIES)
    return write("config.yaml", CONFIG)


def snapshot(folder):
    return {path: path.read_bytes() if path.is_file() else None for path in folder.rglob("*")}


def refusal(folder, action, *arguments):
    """The message of a command that has left the folder just as it was."""
    before = snapshot(folder)
    with pytest.raises(InputError) as raised:
        action(*arguments)
    assert snapshot(folder) == before
    return str(raised.value)


def refused_run(results):
    config = results.parent / "config.yaml"
    return refusal(results.parent, run_workflow, config, results, 1, None, [], Engine())


def begin(results):
    run = prepare(results.parent / "config.yaml", results, keep_going=False)
    footprint.take_over(run, results)
    run.save()
    report.run(run)
    return run


def rerun(results):
    """The jobs that a new title calls for, and then the status of `crcore verify`."""
    publish.run(begin(results))
    return verify_results(results, None)


def view(folder, sql, ending="os._exit(0)"):
    """A viewer in another process. By default it is killed, and so leaves its log."""
    script = f"import duckdb, os; db = duckdb.connect('results.duckdb'); db.execute({sql!r}); print(); {ending}"
    process = subprocess.Popen([sys.executable, "-uc", script], cwd=folder, stdin=-1, stdout=-1)
    process.stdout.readline()
    return process


def save_in_database(folder, sql):
    with duckdb.connect(folder / "results.duckdb") as database:
        database.execute(sql)


@pytest.mark.parametrize(
    "name",
    [
        *("tables/periods.csv", "tables/models.parquet", "results.duckdb", "results.duckdb.wal", "provenance.json"),
        *("datapackage.json", "report/index.html", "report/results.xlsx", "report/regions/all-0123456789.html"),
        *("logs/snakemake.log", "work/publish.lock", ledger.FILE, "tables", "work", "logs/plan", ".snakemake"),
    ],
)
def test_a_run_refuses_a_users_file_that_has_one_of_its_names(config, write, tmp_path, name):
    mine = write(f"out/{name}", "mine")
    assert str(mine) in refused_run(tmp_path / "out")


def test_the_command_and_snakemake_alone_exit_2_and_name_every_file(config, write, tmp_path):
    mine = [write("tables/periods.csv", "mine"), write("report/index.html", "mine")]
    options = ["--snakefile", ROOT / "Snakefile", "--cores", "1", "--configfile", config, "--config", "results=."]
    alone = subprocess.run([sys.executable, "-m", "snakemake", *options], cwd=tmp_path, capture_output=True, text=True)
    for done in (command("run", "--results", ".", cwd=tmp_path), alone):
        assert done.returncode == 2 and "tables/periods.csv" in done.stderr and "report/index.html" in done.stderr
    assert [path.read_text() for path in mine] == ["mine", "mine"]


def test_every_result_is_known_before_a_run_starts(results):
    unknown = provenance.read(results)["outputs"].keys() - {*names.TABLES, *names.REPORT}
    assert unknown and all(map(names.PAGE.fullmatch, unknown))
    assert {f"tables/{name}.csv" for name in tables.SCHEMAS} <= set(names.TABLES)


@pytest.mark.parametrize("name", ["tables/estimates.csv", "report/index.html", "report/results.xlsx"])
def test_an_edited_result_is_refused_and_is_written_anew_once_moved(results, name):
    (results / name).write_bytes((results / name).read_bytes() + b"my note\n")
    assert f"{name}: was changed after crcore wrote it" in refused_run(results)
    (results / name).rename(results / f"{name}.mine")
    assert rerun(results) == 0 and (results / f"{name}.mine").read_bytes().endswith(b"my note\n")


def test_an_edited_provenance_is_refused(results):
    record = provenance.read(results)
    (results / "provenance.json").write_text(json.dumps({**record, "platform": "the field laptop"}))
    assert "provenance.json: was changed" in refused_run(results)


def test_a_result_that_is_edited_during_a_run_is_kept(results):
    run = begin(results)
    (results / "report" / "index.html").write_text("mine")
    with pytest.raises(InputError, match=r"index\.html: was changed"):
        publish.run(run)
    assert (results / "report" / "index.html").read_text() == "mine"


def test_links_in_place_of_results_are_refused_and_linked_folders_serve(results, tmp_path):
    (results / "tables").rename(tmp_path / "elsewhere")
    (results / "tables").symlink_to(tmp_path / "elsewhere")
    (results / "datapackage.json").unlink()
    (results / "datapackage.json").symlink_to(tmp_path / "nowhere")
    assert "datapackage.json: is a link" in refused_run(results)
    (results / "datapackage.json").unlink()
    assert rerun(results) == 0 and (results / "tables").is_symlink()


@pytest.mark.parametrize("pattern", ["tables/periods.csv", "work/records/*/captures.parquet"])
def test_crcores_own_file_is_not_replaced_once_it_is_an_input(results, write, pattern):
    write("config.yaml", f"studies: [{{name: own, files: 'results/{pattern}'}}]")
    assert "is one of the inputs" in refused_run(results)


def test_a_users_other_files_outlast_the_work_that_they_lie_in(results, write):
    old = [piece.relative_to(results) for piece in results.glob("work/r[eu][pn]*/*")]
    own = [f"{piece}/notes.txt" for piece in old] + [
        *("tables/mine.csv", "tables/periods.csv.partial", "provenance.json.partial", "report/index.html.partial"),
        *(f"work/photos/site-{KEY}/a.jpg", f"work/records/site-{KEY}/a.parquet", f"logs/field/site-{KEY}.log"),
    ]
    paths = [write(f"results/{name}", "mine") for name in own]
    assert rerun(results) == 0
    assert [path.read_text() for path in paths] == ["mine"] * len(paths)
    assert [os.listdir(piece) for piece in old] == [["notes.txt"]] * 2


def test_work_is_made_again_around_a_users_file(tmp_path, write, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mine = write(f"work/records/own-{KEY}/notes.txt", "mine")
    with work.making("records", f"own-{KEY}") as folder:
        (folder / "made").write_text("ours")
    assert work.is_whole("records", f"own-{KEY}") and mine.read_text() == "mine"


@pytest.mark.parametrize(
    "lost",
    [[ledger.FILE], [ledger.FILE, "provenance.json"], ["provenance.json", "report/index.html", "tables/tests.csv"]],
)
def test_results_are_still_crcores_when_a_record_of_them_is_lost(results, lost):
    for name in lost:
        (results / name).unlink()
    assert rerun(results) == 0


def test_an_emptied_result_is_mended(results):
    (results / "tables" / "tests.parquet").write_bytes(b"")
    assert rerun(results) == 0


def test_a_swap_that_is_cut_short_is_finished_by_a_run_with_other_settings(results, write, monkeypatch):
    run, replace = begin(results), os.replace

    def stop_at_the_record(source, target):
        if Path(target).name == "provenance.json":
            raise KeyboardInterrupt
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", stop_at_the_record)
        publish.run(run)
    shutil.rmtree(results / "work" / "reports")
    left = write(f"results/tables/.crcore-{'0' * 32}.partial", "half")
    write("config.yaml", "title: Third\n" + CONFIG)
    assert rerun(results) == 0 and not left.exists()


@pytest.mark.parametrize(
    ("text", "is_ours"),
    [("", True), (f"output: work/runs/run-{KEY}/plan.0.done", True), ("Building DAG of jobs...\nrule map:", False)],
)
def test_the_log_of_release_0_2_is_told_from_that_of_another_workflow(write, text, is_ours):
    log = write("logs/snakemake.log", text)
    if is_ours:
        snakemake_log.begin(log).close()
    else:
        assert "crcore did not write it" in refusal(log.parent, snakemake_log.begin, log)
    assert log.read_text() == (snakemake_log.HEADING if is_ours else text)


def test_the_log_of_a_run_of_release_0_2_that_ended_at_once_is_known_by_its_lock(write):
    write("work/command.lock", "")
    log = write("logs/snakemake.log", "usage: __main__.py [-h] [--snakefile FILE]")
    snakemake_log.begin(log).close()
    assert log.read_text() == snakemake_log.HEADING


def test_a_viewers_log_fails_verify_and_is_kept_with_its_database(results, write, tmp_path, capsys):
    write("config.yaml", CONFIG)
    view(results, "CREATE TABLE mine AS SELECT 7").communicate()
    assert verify_results(results, None) == 1 and "results.duckdb.wal holds changes" in capsys.readouterr().out
    assert "results.duckdb.wal: holds changes that a viewer made to results.duckdb (table mine)" in refused_run(results)
    (results / "results.duckdb").rename(tmp_path / "results.duckdb")
    assert "results.duckdb.wal" in refused_run(results)
    (results / "results.duckdb.wal").rename(tmp_path / "results.duckdb.wal")
    assert rerun(results) == 0
    with duckdb.connect(tmp_path / "results.duckdb") as kept:
        assert kept.table("mine").fetchall() == [(7,)]


def test_a_viewer_that_may_still_write_must_be_closed(results):
    viewer = view(results, "SELECT 1", "input()")
    try:
        assert "is open in another program" in refused_run(results)
    finally:
        viewer.communicate(b"\n")
    (results / "results.duckdb.wal").touch()
    assert rerun(results) == 0 and not (results / "results.duckdb.wal").exists()


@pytest.mark.parametrize(
    ("sql", "named"),
    [
        ("CREATE TABLE mine AS SELECT 1", "(table mine)"),
        ("CREATE VIEW adults AS FROM periods", "(view adults)"),
        ("CREATE MACRO twice(x) AS 2 * x", "(macro twice)"),
        ("COMMENT ON COLUMN periods.year IS 'wet'", "(comment on periods)"),
        ("UPDATE periods SET animals = 0", "was changed"),
        ("ALTER TABLE periods ADD COLUMN note TEXT", "was changed"),
    ],
)
def test_what_was_saved_in_the_database_is_kept(results, sql, named):
    save_in_database(results, sql)
    assert named in refused_run(results)


def test_a_database_in_which_nothing_is_left_of_the_users_is_replaced(results):
    save_in_database(results, "CREATE TABLE mine AS SELECT 1; CHECKPOINT; DROP TABLE mine")
    assert rerun(results) == 0


def test_check_and_estimate_refuse_a_users_table_even_if_they_do_not_write_it(config, write, tmp_path):
    mine = write("tables/models.csv", "mine")
    assert str(mine) in refusal(tmp_path, check_archive, config, tmp_path)
    assert str(mine) in refusal(tmp_path, estimate_file, tmp_path / "h.inp", {}, tmp_path)


def test_saved_tables_are_not_replaced_once_they_are_an_input(config, write, tmp_path):
    check_archive(config, tmp_path)
    write("config.yaml", "studies: [{name: own, files: tables/periods.csv}]")
    assert "is one of the inputs" in refusal(tmp_path, check_archive, config, tmp_path)


@pytest.fixture
def unlisted(finished, tmp_path):
    """The tables alone, as `estimate` of release 0.2 saved them."""
    shutil.copytree(finished / "results" / "tables", tmp_path / "out" / "tables")
    shutil.copy(finished / "results" / "results.duckdb", tmp_path / "out")
    return tmp_path / "out"


def test_tables_saved_by_an_earlier_release_are_replaced(config, unlisted):
    check_archive(config, unlisted)
    assert {Path(name).stem for name in digests(unlisted)} == {"inputs", "record_issues", "periods"}


@pytest.mark.parametrize("name", ["tables/periods.csv", "tables/periods.parquet", "results.duckdb"])
def test_an_edit_to_tables_saved_by_an_earlier_release_is_noticed(config, unlisted, name):
    path = unlisted / name
    if path.suffix == ".csv":
        path.write_text(path.read_text().replace("2001", "1999"))
    elif path.suffix == ".parquet":
        pq.write_table(tables.read(path).slice(1), path)
    else:
        save_in_database(unlisted, "DELETE FROM periods WHERE year = 2001")
    named, closing = refusal(unlisted, check_archive, config, unlisted).splitlines()
    assert named.startswith(str(path)) and closing == "No result was replaced."


@pytest.mark.parametrize("name", ["config.yaml", "data"])
def test_commands_that_make_new_files_do_not_write_through_a_link(config, tmp_path, name):
    (out := tmp_path / "out").mkdir()
    (out / name).symlink_to(tmp_path / "nowhere")
    actions = [
        (draft_config, out, [tmp_path / "h.inp"]),
        (write_simulation, out, {"size": 10, "p": 0.5}),
        (export_population, config, None, None, "inp", [], out),
    ]
    for action in [(copy_demo, out)] if name == "data" else actions:
        assert str(out / name) in refusal(tmp_path, *action)


def test_export_leaves_a_file_that_is_named_like_a_temporary_one(config, write, tmp_path):
    mine = write("out/effort.csv.partial", "mine")
    export_population(config, None, None, "inp", [], tmp_path / "out")
    assert mine.read_text() == "mine" and (tmp_path / "out" / "effort.csv").exists()


def test_the_demos_simulator_refuses_real_records(write, tmp_path):
    assert str(write("voles.csv", "mine")) in refusal(tmp_path, write_demo, tmp_path)


def test_a_chart_replaces_only_an_unedited_chart(finished, write, tmp_path):
    first, second = (crcore.chart(crcore.load(finished / "results"), name) for name in ("abundance", "growth"))
    for ours in (first.svg, charts.SEAL.sub("", first.svg)):  # the second as release 0.2 saved it
        second.save(path := write("chart.svg", ours))
        assert path.read_text(encoding="utf-8") == second.svg
    for mine in ("<svg></svg>", first.svg.replace("Abundance", "Voles")):
        assert "chart.svg" in refusal(tmp_path, second.save, write("chart.svg", mine))
