"""Has the warm process run one job, and ends as the job did. Without a warm process, it becomes the job itself.

Its arguments are those of `python -m crcore.stages`. It is started by its path and without site-packages, which takes
a fiftieth of a second, so it imports nothing of crcore's.
"""

import marshal
import os
import socket
import sys

FOLDER = "CRCORE_WARM"
"""The environment variable that names the warm process's private folder, which holds a socket for each stage."""
PLAIN_START = (sys.executable, "-P", "-m", "crcore.stages")
WARM_START = (sys.executable, "-I", "-S", __file__)
STREAMS = (0, 1, 2)
SECONDS_TO_TIDY_UP = 2


def address(folder: int, stage: str) -> str:
    """By way of the open folder, as the path of a socket may have only 107 bytes."""
    return f"/proc/self/fd/{folder}/{stage}"


def ask(folder: str, arguments: list[str]) -> int | None:
    """The job's exit status, or minus the signal that killed it. None if no warm process saw the job to its end."""
    _, stage, *_ = arguments
    try:
        opened = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        if os.fstat(opened).st_uid != os.geteuid():
            return None
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(address(opened, stage))
            socket.send_fds(connection, [b"."], STREAMS)
            variables = dict(os.environb)
            connection.sendall(marshal.dumps((os.getcwdb(), [os.fsencode(word) for word in arguments], variables)))
            answer = _await_answer(connection)
    except OSError:
        return None
    return int(answer) if answer else None


def _await_answer(connection: socket.socket) -> bytes:
    """The job is killed once the connection closes. Ctrl-C reaches the job too, which then removes its partial work."""
    try:
        return connection.recv(16)
    except KeyboardInterrupt:
        from select import select

        select([connection], [], [], SECONDS_TO_TIDY_UP)
        raise


def _die_by(number: int) -> None:
    import resource
    import signal

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # or ours would replace the job's core file
    if number != signal.SIGKILL:
        signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def main(arguments: list[str]) -> None:
    folder = os.environ.get(FOLDER)
    if folder and os.path.isdir(folder):
        status = ask(folder, arguments)
        if status is not None:
            if status < 0:
                _die_by(-status)
            sys.exit(status)
        if not os.path.isdir(folder):
            sys.exit("The run was stopped.")
    os.execv(sys.executable, [*PLAIN_START, *arguments])


if __name__ == "__main__":
    main(sys.argv[1:])
