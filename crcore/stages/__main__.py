"""`python -m crcore.stages STAGE ARGUMENT...` runs one job, and imports that stage alone."""

import sys
from importlib import import_module

from crcore.errors import InputError
from crcore.stages.work import BAD_INPUT

if __name__ == "__main__":
    try:
        import_module(f"crcore.stages.{sys.argv[1]}").run(*sys.argv[2:])
    except InputError as error:
        print(f"{BAD_INPUT}{error}", file=sys.stderr)
        sys.exit(2)
