"""`crcore init`."""

import shlex
import shutil
from pathlib import Path

from crcore.cli.bundle import HOME
from crcore.errors import refuse_to_overwrite


def copy_demo(folder: Path) -> None:
    names = [
        path.relative_to(HOME)
        for part in ("config", "data")
        for path in sorted((HOME / part).rglob("*"))
        if path.is_file()
    ]
    refuse_to_overwrite(folder, names)
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(HOME / name, folder / name)
    move = "" if folder == Path() else f"cd {shlex.quote(str(folder))} && "
    print(f"Wrote the simulated demo archive to {folder / 'config'} and {folder / 'data'}.")
    print(f"Run it with: {move}crcore run")
    print("For your own records, edit config/config.yaml; config/README.md lists its keys.")
