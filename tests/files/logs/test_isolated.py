"""Whatever becomes of a reader, its caller gets an exception and no output."""

import os
import signal

import pytest

from tzddpc.errors import TooLargeError
from tzddpc.files.logs.formats.isolated import ReaderError, isolated
from tzddpc.files.logs.limits import check_rows


def test_values_and_refusals_pass():
    assert isolated(divmod, 7, 2) == (3, 1)
    with pytest.raises(TooLargeError, match="rows"):
        isolated(check_rows, 10**9)


def test_a_reader_that_dies_is_an_error():
    with pytest.raises(ReaderError, match="stopped with status"):
        isolated(signal.raise_signal, signal.SIGTERM)


def test_a_panic_is_neither_raised_nor_printed(capfd):
    panic = "raise type('PanicException', (BaseException,), {})('unwrap on None')"
    with pytest.raises(ReaderError, match=r"^its reader gave up$"):
        isolated(exec, panic)
    assert isolated(os.write, 2, b"panicked") == 8
    assert capfd.readouterr() == ("", "")
