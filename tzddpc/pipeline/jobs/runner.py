"""A job's own process: python -m tzddpc.pipeline.jobs.runner SCRIPT LOG.

It hands the job to the run's server, which has the libraries loaded, and waits. Where there is no
server, as on a cluster, it does the job itself.
"""

import gc
import json
import os
import socket
import struct
import sys
from contextlib import suppress

from tzddpc.pipeline.jobs.lifetime import die_with_parent

SERVER_VARIABLE = "TZDDPC_SERVER"
STREAMS = (0, 1, 2)
_GC_THRESHOLD = 200_000  # collecting garbage as usual slows the imports by a fifth


def is_ours(connection: socket.socket) -> bool:
    """Say whether the other end belongs to this user. The server's address has no permissions."""
    credentials = struct.Struct("iII")
    peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, credentials.size)
    return bool(credentials.unpack(peer)[1] == os.geteuid())


def hand_over(script: str, log: str) -> int | None:
    """Return the job's exit status, or None if no server took it."""
    if SERVER_VARIABLE not in os.environ:
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect("\0" + os.environ[SERVER_VARIABLE])
            if not is_ours(connection):
                return None
            socket.send_fds(connection, [b"."], STREAMS)
            connection.sendall(json.dumps([script, log, dict(os.environ)]).encode() + b"\n")
            if not connection.recv(1):  # it has not begun, so its task is still unread
                return None
        except OSError:
            return None
        if status := connection.recv(1):
            return status[0]
    print(f"tzddpc: the job of {log} was killed: check that it has enough memory", file=sys.stderr)
    return 1


def main(script: str, log: str) -> int:
    """Return the job's exit status, whoever does it."""
    if (status := hand_over(script, log)) is not None:
        return status
    gc.set_threshold(_GC_THRESHOLD)
    from tzddpc.pipeline.jobs.job import run

    return run(script, log)


if __name__ == "__main__":
    die_with_parent()
    with suppress(KeyboardInterrupt):
        os._exit(main(*sys.argv[1:]))  # every file is closed, and unloading libraries takes time
    os._exit(130)
