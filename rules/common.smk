# Every rule's inputs are `ancient`, since each result's recipe says whether it is current.
# tzddpc/pipeline/jobs/ledger.py applies that test, and `oversee` has Snakemake run what fails it.

import gc
import sys
from pathlib import Path

ROOT = Path(str(workflow.current_basedir)).resolve().parent
if (ROOT / "tzddpc").is_dir():  # a checkout runs its own library
    sys.path.insert(0, str(ROOT))

from tzddpc.files.export.names import RUNTIME, file_names
from tzddpc.pipeline.jobs.adapter import Snakemake, rule_inputs
from tzddpc.pipeline.jobs.launch import COMMAND, job
from tzddpc.pipeline.jobs.overseer import oversee
from tzddpc.pipeline.jobs.plan import JobPlan

gc.freeze()  # searching the imports for garbage, now and at the exit, would slow an idle run
SNAKEMAKE = Snakemake(workflow)
oversee(SNAKEMAKE, lambda: PLAN.loaded)  # it asks for the plan only later

# Lays `config` over config/config.yaml and checks it. A `configfile:` directive would be skipped
# when this workflow is a module.
PLAN = JobPlan(config, SNAKEMAKE.config_files, SNAKEMAKE.placed)


wildcard_constraints:
    **dict.fromkeys(("scenario", "controller", "study", "name"), r"[\w-]+"),
    **dict.fromkeys(("seed", "first", "last", "horizon"), r"\d+"),
    point=r"[^/]+",


def files_in(folder, *patterns):
    """The files that a script reads, without the hidden ones that editors and systems leave."""
    return sorted(each for one in patterns for each in folder.glob(one) if each.name[0] != ".")


def caption(name):
    return str(ROOT / "reports" / "captions" / f"{name}.rst")


def figure(path, name, category, **labels):
    """An SVG for the reports, and the same figure in the further formats of `plots.also`."""
    svg = report(
        f"{path}.svg", caption=caption(name), category=category, labels={**labels, "figure": name}
    )
    return [svg, *(path + suffix for suffix in PLAN.figure_formats)]
