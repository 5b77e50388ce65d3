"""What happens as a run starts and ends."""

import logging
from typing import Any

from tzddpc.pipeline.jobs.closing import closing_lines
from tzddpc.pipeline.jobs.console import LOGGER, shorten_console
from tzddpc.pipeline.jobs.leftovers import Jobs, mark_stale
from tzddpc.pipeline.jobs.lock import check_system, lock_folder
from tzddpc.pipeline.jobs.plan import Plan


class Hooks:
    """The handlers of a Snakemake `workflow`. As a module, it leaves all this to its parent."""

    def __init__(self, workflow: Any, plan: Plan) -> None:
        check_system()
        self._workflow, self._named = workflow, plan.deployables()
        if workflow.modifier.is_main_snakefile() and workflow.is_main_process:
            shorten_console(workflow.output_settings)
            LOGGER.addFilter(self._end_if_idle)

    def start(self) -> None:
        """Take the lock. What is to be rebuilt is stale from now on, in case the run is killed."""
        lock_folder()
        mark_stale(Jobs.of(self._workflow.dag), self._named)

    def end(self) -> None:
        """Mark what is stale, and sum up."""
        stale = mark_stale(Jobs.of(self._workflow.dag), self._named)
        for line in closing_lines(self._named, stale):
            print(line, flush=True)

    def _end_if_idle(self, record: logging.LogRecord) -> bool:
        """A run without jobs calls no handler, and shows only in this message."""
        idle = str(record.msg).startswith("Nothing to be done")
        if idle and not self._workflow.dryrun:
            lock_folder()
            self.end()
        return True
