"""The HTML report."""

import json
from typing import Any

import jinja2
import yaml

from tzddpc.files.storage.netcdf import FORMAT_VERSION, package_versions, parameters
from tzddpc.phrases import listing
from tzddpc.pipeline.report import (
    beyond,
    claims,
    example,
    glance,
    headlines,
    scores,
    tables,
    timing,
    words,
)
from tzddpc.pipeline.report.provenance import Provenance, largest_moves
from tzddpc.pipeline.report.results import TEMPLATES, Results


def render(
    results: Results, judged: list[claims.Claim], provenance: Provenance, config: dict[str, Any]
) -> str:
    """Return the page. It needs no other file, and escapes all text."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["over_budget"] = words.OVER_BUDGET
    datasets = [*results.studies.values(), *filter(None, (results.profile, results.speed))]
    for each in results.scenarios:
        datasets += [each.data, each.model, *each.simulations.values()]
    datasets += results.gains.values()
    versions = {name: {version} for name, version in package_versions().items()}
    for dataset in datasets:
        for name, version in json.loads(dataset.attrs["package_versions"]).items():
            versions.setdefault(name, set()).add(version)
    compared = results.settings.compared
    departures = example.departures(results)
    # The paper's figures stand beside ours only if both are of the same problem.
    published = {} if departures.get(example.PROFILE) else results.published
    return environment.get_template("report.html").render(
        results=results,
        title=config["title"],
        claims=judged,
        elsewhere=claims.elsewhere(results, departures),
        published=published,
        lead=glance.comparison(results),
        short_table=glance.time_and_memory(results, published),
        comparison=beyond.comparison(results),
        noises=words.NOISES,
        provenance=provenance,
        largest_moves=largest_moves,
        listing=listing,
        field=compared and results.compared(),
        other_studies=[name for name in results.studies if name not in compared],
        scores=scores,
        headlines=headlines,
        tables=tables,
        timing=timing,
        parameters=parameters,
        versions=versions,
        format_version=FORMAT_VERSION,
        config=yaml.safe_dump(config, default_flow_style=None, allow_unicode=True),
    )
