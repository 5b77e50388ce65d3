"""The count of a step's instructions on a Cortex-M4."""

import numpy as np

from tzddpc.pipeline.benchmark.board import LOOPS, board_table, count_instructions


def test_single_precision_takes_less_than_a_third_of_the_instructions(cc, tool):
    tool("arm-none-eabi-gcc"), tool("qemu-system-arm")
    loop = LOOPS["double integrator, consistent"]()
    double, single = (count_instructions(loop, 50, each) for each in ("double", "single"))
    assert double[0].tolist() == single[0].tolist() == [0] * 50
    assert 10_000 < np.median(single[1]) < np.median(double[1]) / 3
    assert single[1].max() < double[1].max() / 3


def test_without_the_tools_it_says_which_are_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "arm-none-eabi-gcc and qemu-system-arm" in board_table(1)["skipped"][0]
