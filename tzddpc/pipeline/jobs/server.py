"""Imports each script once for a run, and forks for each of its jobs.

Most jobs are over sooner than their imports. The server itself runs no job, so none can affect
another. Its standard input is the socket that `launch.serving` listens on.
"""

import fcntl
import gc
import json
import os
import runpy
import signal
import socket
from contextlib import suppress
from functools import cache
from typing import NoReturn

import pint  # noqa: F401 - xarray would import it in each job
import psutil

from tzddpc.pipeline.jobs.job import run
from tzddpc.pipeline.jobs.lifetime import PARENT_VARIABLE, die_with_parent
from tzddpc.pipeline.jobs.runner import STREAMS, is_ours


def serve(listener: socket.socket) -> NoReturn:
    """Take one job after another from `runner.hand_over`."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # jobs tell their runner how they ended
    while True:
        with listener.accept()[0] as connection, suppress(OSError, ValueError):
            if is_ours(connection):
                _take(listener, connection)


def _take(listener: socket.socket, connection: socket.socket) -> None:
    streams = socket.recv_fds(connection, 1, len(STREAMS))[1]
    try:
        with connection.makefile("rb") as request:
            script, log, environment = json.loads(request.readline())
        _import(script)
        if psutil.Process().num_threads() > 1:  # a fork could deadlock, so the runner does the job
            return
        os.environ[PARENT_VARIABLE] = str(os.getpid())
        if os.fork() == 0:
            try:
                listener.close()
                _stand_in(connection, streams, environment)
                connection.send(bytes([run(script, log)]))
            finally:
                os._exit(0)
    finally:
        for each in streams:
            os.close(each)


@cache
def _import(script: str) -> None:
    with suppress(Exception, SystemExit):  # the job will meet the same error, and report it
        runpy.run_path(script)
    gc.freeze()  # or a job's collector would copy every page


def _stand_in(connection: socket.socket, streams: list[int], environment: dict[str, str]) -> None:
    """Take the runner's streams and environment, and end when it does, or the server."""
    die_with_parent()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for theirs, ours in zip(streams, STREAMS, strict=True):
        os.dup2(theirs, ours)
    os.environ.update(environment)
    # The runner says no more, so the next news from it is its end, and SIGIO kills.
    fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
    connection.send(b".")  # which raises if it has ended already


if __name__ == "__main__":
    die_with_parent()
    with suppress(KeyboardInterrupt):
        serve(socket.socket(fileno=0))
