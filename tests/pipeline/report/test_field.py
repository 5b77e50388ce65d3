"""The comparison's table and findings, on studies whose scores are made up."""

import json

import numpy as np
import xarray as xr

from tzddpc.pipeline.report.field import Field


def study(**scores):
    """Each controller is its method's name, with the loss and the samples beyond in two seeds."""
    loss, beyond = np.transpose(list(scores.values()), (1, 2, 0))[:, None]
    values = {"loss": loss, "beyond": beyond, "completed": ~np.isnan(loss)}
    values |= {"samples": np.full(loss.shape, 100), "inputs_beyond": np.zeros(loss.shape)}
    controllers = {name: {"controller": {"method": name}, "metrics": {}} for name in scores}
    return xr.Dataset(
        {name: (("point", "seed", "controller"), each) for name, each in values.items()},
        {"controller": list(scores)},
        {"reference": "oracle", "parameters": json.dumps({"controllers": controllers})},
    )


def test_losses_are_paired_by_seed_and_the_findings_say_where_the_guarantee_loses():
    oracle, spc = ([10, 30], [0, 0]), ([11, 33], [10, 30])
    first = study(oracle=oracle, spc=spc, tzddpc=([22, 66], [0, 0]), zpc=([11.22, np.nan], [0, 0]))
    second = study(oracle=oracle, spc=spc, tzddpc=([10, 30], [1, 0]), zpc=([np.nan] * 2, [0, 0]))
    field = Field(["A", "B"], [first, second])
    table = field.table()
    assert table.header == ["Plant", "oracle", "tzddpc", "zpc", "spc"]
    assert table.rows[0] == ["A", "1 (0%)", "2.2 (0%)", "1.12 (0%)†", "1.1 (20%)"]
    assert field.findings() == [
        "On 2 plants, tzddpc has 0 to 0.5% of its samples beyond a limit, and the cheapest rival "
        "20%. Its loss is 0.909 to 2 times that rival's, and the higher one on 1 of them.",
        "On 1 plant, zpc has 0% of its samples beyond a limit, and the cheapest rival 20%. Its "
        "loss is 1.02 times that rival's. It completes no run on B.",
    ]
