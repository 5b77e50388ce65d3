"""What a measurement ran on."""

import platform
from contextlib import suppress
from pathlib import Path

import psutil


def describe_machine() -> str:
    """Return the processor, cores, memory and system, and nothing that identifies the host."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = (
            Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t: ")
        )
    memory = psutil.virtual_memory().total / 2**30
    return f"{processor}, {psutil.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"
