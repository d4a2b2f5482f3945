"""`python -m crcore.stages.warm FOLDER CORES` serves jobs until its standard input closes, and then removes its
sockets. What it prints is for the user."""

import gc
import os
import signal
import socket
import sys
from contextlib import suppress
from functools import partial

from crcore.stages import work
from crcore.stages.warm import client, forking
from crcore.stages.warm.importing import import_stages


def listen(folder: int, stage: str) -> socket.socket:
    """A job that comes before its stage is imported waits in the socket's queue."""
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(client.address(folder, stage))
    listener.listen(socket.SOMAXCONN)
    return listener


def main(path: str, cores: int) -> None:
    gc.disable()  # imports leave hardly any cycles to collect
    signal.pthread_sigmask(signal.SIG_BLOCK, forking.FROM_THE_TERMINAL)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        listeners = {stage: listen(folder, stage) for stage in work.RULES}
        forking.hand_over(partial(import_stages, cores=cores), listeners, work.RULES)
        sys.stdin.buffer.read()
    finally:
        # The folder goes first. That tells a job which is cut short not to start again by itself.
        with suppress(OSError):
            for stage in work.RULES:
                os.unlink(stage, dir_fd=folder)
            os.rmdir(path)
        forking.end_with_children()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
