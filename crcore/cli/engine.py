"""The Snakemake of `crcore run`, which can import its libraries while the command is still reading the config."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from crcore.stages.run import Run

IN_UTF_8 = {"PYTHONIOENCODING": "utf-8:backslashreplace"}
"""Snakemake would otherwise write to a pipe in the system's own encoding, which may lack a name's letters."""


def ask_snakemake(arguments: Sequence[str], variables: Mapping[str, str] = {}) -> int:
    """Lets Snakemake answer in its own words. Returns the exit status."""
    command = [sys.executable, "-P", "-m", "snakemake", *arguments]
    done = subprocess.run(command, check=False, env={**os.environ, **IN_UTF_8, **variables})
    return 1 if done.returncode else 0


class Engine(ExitStack):
    """Its process is stages/leading.py. One that is never given a run has written nothing, and is killed on exit."""

    def __init__(self) -> None:
        super().__init__()
        self._is_running = False

    def start(self) -> None:
        _ = self._process

    def run(self, arguments: Sequence[str], variables: Mapping[str, str], prepared: "Run") -> Iterator[str]:
        """Returns the lines that Snakemake will print."""
        orders, output = self._process.stdin, self._process.stdout
        assert orders and output
        self._is_running = True
        with suppress(OSError), orders:  # if it has died, its output says why
            pickle.dump((arguments, variables, prepared), orders)
        return (line.decode(errors="replace").replace("\r\n", "\n") for line in output)

    def wait(self) -> int:
        """Returns the exit status."""
        return self._process.wait()

    @cached_property
    def _process(self) -> "subprocess.Popen[bytes]":
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "crcore.stages.leading"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | IN_UTF_8,
        )
        self.enter_context(process)
        self.callback(self._end_if_idle)
        return process

    def _end_if_idle(self) -> None:
        if not self._is_running:
            self._process.kill()
