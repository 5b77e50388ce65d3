"""All that the workflow assumes of Snakemake, beyond the rules' documented syntax.

tests/pipeline/jobs/test_adapter.py has a test of each assumption. Nothing here reads the words of
Snakemake's log: a record is known by its level and by the event of the logger plugins' interface.
"""

import io
import logging
from collections.abc import Callable, Collection, Iterable
from contextlib import redirect_stderr
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_LOGGER = logging.getLogger("snakemake.logging")


@dataclass(frozen=True)
class Jobs:
    """What a run's jobs read and write.

    `pending` are the outputs that are still to be made, and `rebuilt` those that had to be. A run
    is `whole` if it asks for everything that the config names.
    """

    files: Collection[Path]
    pending: Collection[Path]
    rebuilt: Collection[Path]
    whole: bool


class Snakemake:
    """The `workflow` of a Snakefile, while that is being read."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.config_files: list[Path] = list(map(Path, workflow.config_settings.configfiles))
        self.placed: Callable[[str], str] = workflow.modifier.path_modifier.modify
        """Says where a result is on disk: a module's have a prefix."""
        self.in_charge: bool = workflow.modifier.is_main_snakefile() and workflow.is_main_process
        """False for a module, and for a job on a cluster."""
        more = "verbose", "dryrun", "printshellcmds", "debug_dag"
        self.verbose = any(getattr(workflow.output_settings, key) for key in more)
        """Whether the user has asked for more than the usual output."""

    def cores(self) -> int:
        """All of --cores; on a cluster, where there is no such total, one."""
        from snakemake.exceptions import WorkflowError

        try:
            return int(self._workflow.cores)
        except WorkflowError:
            return 1

    def is_local(self) -> bool:
        """Say whether the jobs of a run that has started are to run on this machine."""
        return bool(self._workflow.local_exec)

    def jobs(self) -> Jobs:
        """Read the graph of jobs."""
        dag = self._workflow.dag

        def outputs(jobs: Any) -> set[Path]:
            return {Path(path) for job in jobs for path in job.output}

        return Jobs(
            outputs(dag.jobs) | {Path(path) for job in dag.jobs for path in job.input},
            outputs(dag.needrun_jobs()),
            outputs(dag.needrun_jobs(exclude_finished=False)),
            any(job.rule.name == "all" for job in dag.jobs),
        )

    def unthrottle(self) -> None:
        """Lift the default limit of 100 jobs a second from a local run, which never reaches it.

        With a limit, each finished job leaves a timer that wakes the scheduler every second for the
        rest of the run. That takes a tenth of the processor time of a run with 200 jobs.
        """
        scheduler = self._workflow.scheduler
        limit = getattr(scheduler, "job_rate_limiter", None)
        if self.is_local() and limit and (limit.max_jobs, limit.timespan) == (100, 1):
            scheduler.job_rate_limiter = None

    def when_idle(self, handler: Callable[[], None]) -> None:
        """Call the handler in a run without jobs, which calls none of the Snakefile's own.

        Such a run has a scheduler and an empty graph when it logs its last record.
        """
        workflow, due = self._workflow, True

        def watch(record: logging.LogRecord) -> bool:
            nonlocal due
            if due and workflow.scheduler is not None:
                due = False
                if not workflow.dryrun and not len(workflow.dag):
                    handler()
            return True

        _LOGGER.addFilter(watch)

    def quieten(self, progress: Callable[[int, int], None], clear: Callable[[], None]) -> None:
        """While jobs are planned and run, leave only warnings and failures on the terminal.

        `progress` gets the jobs done and their total, and `clear` is called before a line is shown.
        The log file still has everything, which Snakemake's own --quiet would drop there too.
        """
        failed = set()

        def shown(record: logging.LogRecord) -> bool:
            fields = vars(record)
            event = fields.get("event")
            running = event == "workflow_started" or self._workflow.executor_plugin is not None
            if event == "progress":
                progress(fields["done"], fields["total"])
            if running and record.levelno < logging.WARNING:
                return False
            if fields.get("exception") == "RuleException":
                return False  # the job has given its reason, and its command follows once more
            if event == "job_error":  # an older Snakemake repeats each failure at the end
                if fields["jobid"] in failed:
                    return False
                failed.add(fields["jobid"])
            clear()
            return True

        for handler in _LOGGER.handlers:
            if isinstance(handler, logging.StreamHandler) and not isinstance(
                handler, logging.FileHandler
            ):
                handler.addFilter(shown)


def untracked(value: Callable[[Any, Any], str]) -> Callable[..., str]:
    """Return a rule's parameter of its input and output, of which a change reruns nothing."""
    return lambda wildcards, input, output: value(input, output)


def rule_inputs(paths: Iterable[str]) -> list[str]:
    """Return the logs that a rule can name as its inputs.

    Snakemake takes {name} for a wildcard and <name> for a variable, and has no escape for them. A
    change in such a log still reruns its rule, since the settings hold a hash of every log.
    """
    return [path for path in paths if not set(path) & set("{<")]


def sets_cores(arguments: list[str]) -> bool:
    """Say whether these arguments, or a profile that applies with them, set the cores or jobs."""
    from snakemake.cli import parse_args

    try:
        with redirect_stderr(io.StringIO()):
            args = parse_args(arguments)[1]
    except (Exception, SystemExit):  # noqa: BLE001
        return True  # Snakemake is about to say what is wrong
    return args.cores is not None or args.jobs is not None
