"""Forks a job for each client of one stage, and tells the client how it ended."""

import gc
import marshal
import os
import signal
import socket
import sys
import tempfile
from contextlib import suppress
from functools import partial
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from crcore.stages import job
from crcore.stages.warm import software
from crcore.stages.warm.client import STREAMS
from crcore.stages.warm.forking import FROM_THE_TERMINAL, Listeners, fork


def serve(listeners: Listeners) -> None:
    ((stage, listener),) = listeners.items()
    jobs: dict[socket.socket, BaseProcess] = {}
    while True:
        ready = wait([listener, *jobs, *(process.sentinel for process in jobs.values())])
        for client, process in list(jobs.items()):
            if client in ready:  # it has nothing more to say, so it has died
                process.kill()
            if client in ready or process.sentinel in ready:
                _answer(client, jobs.pop(client))
        if listener in ready:
            client, _ = listener.accept()
            try:
                jobs[client] = _start(client, stage)
            except (OSError, EOFError):  # if the client is still there, it runs the job itself
                client.close()


def _start(client: socket.socket, stage: str) -> BaseProcess:
    _, streams, _, _ = socket.recv_fds(client, 1, len(STREAMS))
    try:
        with client.makefile("rb") as request:
            folder, arguments, variables = marshal.load(request)
        return fork(partial(_run, client, streams, folder, arguments, variables), stage)
    finally:
        for stream in streams:
            os.close(stream)


def _answer(client: socket.socket, process: BaseProcess) -> None:
    process.join()
    with client, suppress(OSError):
        client.sendall(str(process.exitcode).encode())
    process.close()


def _run(
    client: socket.socket, streams: list[int], folder: bytes, arguments: list[bytes], variables: dict[bytes, bytes]
) -> None:
    """Takes the client's place, as if the shell had started this process."""
    client.close()
    for own, given in zip(STREAMS, streams, strict=True):
        os.dup2(given, own)
        os.close(given)
    sys.stderr = os.fdopen(2, "w", buffering=1, closefd=False)
    os.chdir(folder)
    os.environb.clear()
    os.environb.update(variables)
    tempfile.tempdir = None
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, FROM_THE_TERMINAL)
    gc.enable()
    if software.has_changed():
        sys.exit(job.OTHER_SOFTWARE)
    job.run_job([os.fsdecode(word) for word in arguments])
