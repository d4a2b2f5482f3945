"""Forks processes that never outlive their parent."""

import ctypes
import gc
import multiprocessing
import os
import signal
import socket
from collections.abc import Callable, Iterable
from multiprocessing.process import BaseProcess
from typing import NoReturn

Listeners = dict[str, socket.socket]
"""The socket of each stage that a process has yet to serve."""
FROM_THE_TERMINAL = (signal.SIGINT, signal.SIGHUP)
"""Ctrl-C and a closed terminal are for the command and the jobs. The warm process stays to tidy up after them."""
PR_SET_PDEATHSIG = 1


def has_threads() -> bool:
    return len(os.listdir("/proc/self/task")) > 1


def fork(task: Callable[[], object], name: str) -> BaseProcess:
    """A lock that another thread held would stay locked in the child, so a process that has threads gives up."""
    if has_threads():
        raise RuntimeError("A library has started a thread, so it is not safe to fork.")
    parent = os.getpid()

    def begin() -> None:
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() == parent:  # or else it died just now
            task()

    gc.freeze()  # a search for cycles would write to each object, and so copy the memory that the two share
    process = multiprocessing.get_context("fork").Process(target=begin, name=name)
    process.start()
    return process


def hand_over(task: Callable[[Listeners], object], listeners: Listeners, stages: Iterable[str]) -> None:
    """Moves the stages' sockets to a new process. None other holds them, so their jobs notice if that one dies."""
    handed = {stage: listeners.pop(stage) for stage in stages}

    def begin() -> None:
        signal.signal(signal.SIGTERM, lambda *_: end_with_children())
        try:
            _close(listeners)
            task(handed)
            while True:
                signal.pause()
        finally:
            end_with_children()

    fork(begin, "warm")
    _close(handed)


def end_with_children() -> NoReturn:
    """Linux adds a process's time and peak memory to its parent's account only if the parent waits for it."""
    children = multiprocessing.active_children()
    for child in children:
        child.terminate()
    for child in children:
        child.join()
    os._exit(0)


def _close(listeners: Listeners) -> None:
    for listener in listeners.values():
        listener.close()
