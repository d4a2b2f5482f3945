"""The report of an installation that cannot be written to, such as those of Nix and Guix."""

import shutil
import stat

from reading import report_of

from crcore.report import pages


def test_the_reports_folder_does_not_take_the_permissions_of_the_installation(write, tmp_path, monkeypatch):
    static = shutil.copytree(pages.STATIC, tmp_path / "static")
    for path in (*static.iterdir(), static):
        path.chmod(0o555)
    monkeypatch.setattr(pages, "STATIC", static)
    report_of(write("h.inp", "110 4;\n011 3;\n"), tmp_path / "report")
    for path in (tmp_path / "report", tmp_path / "report" / "report.css"):
        assert path.stat().st_mode & stat.S_IWUSR
