"""All that the workflow assumes of Snakemake, beyond the rules' documented syntax.

tests/pipeline/jobs/test_adapter.py has a test of each assumption. Nothing here reads the words of
Snakemake's log: a record is known by its level and by the event of the logger plugins' interface.
"""

import io
import logging
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

from tzddpc.pipeline.jobs.progress import say, unless_closed
from tzddpc.pipeline.jobs.task import Task

COMMAND = "{params.launch} {log:q} <<< {params.task:q}$'\\n'{params.files:q}"
"""The shell command of each of our rules, which also tells them from those of another workflow."""

_LOGGER = logging.getLogger("snakemake.logging")

Around = Callable[[], AbstractContextManager[Any]]
Outdated = Callable[[set[str]], Iterable[str]]
"""Given the files that are to be made anew, returns those that must be."""


class Snakemake:
    """The `workflow` of a Snakefile, while that is being read."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.config_files: list[Path] = list(map(Path, workflow.config_settings.configfiles))
        self.overridden = bool(workflow.config_settings.config)
        """Whether --config has changed a key."""
        self.placed: Callable[[str], str] = workflow.modifier.path_modifier.modify
        """Says where a result is on disk: a module's have a prefix."""
        self.plans: bool = workflow.is_main_process
        """False for a job on a cluster, which does what it is told."""
        self.in_charge: bool = self.plans and workflow.modifier.is_main_snakefile()
        """False for a module too."""
        more = "verbose", "dryrun", "printshellcmds", "debug_dag"
        self.verbose = any(getattr(workflow.output_settings, key) for key in more)
        """Whether the user has asked for more than the usual output."""
        self.around_run(_without_leftover_timers)

    def cores(self) -> int:
        """All of --cores; on a cluster, where there is no such total, one."""
        from snakemake.exceptions import WorkflowError

        try:
            return int(self._workflow.cores)
        except WorkflowError:
            return 1

    def around_planning(self, context: Around) -> None:
        """Have the graph of jobs built within this context, for any command."""

        @contextmanager
        def planning() -> Iterator[None]:
            with context():
                yield
                self._workflow.dag.cleanup()  # or it still has the jobs that --until leaves out

        self._wrap("_build_dag", planning)

    def around_run(self, context: Around) -> None:
        """Have a whole run, with its planning, take place within this context.

        The Snakefile's own handlers miss a run without jobs, and one with --no-hooks.
        """
        self._wrap("execute", context)

    def around_deleting(self, context: Around) -> None:
        """Have --delete-all-output take place within this context."""
        self._wrap("delete_output", context)

    def before_report(self, handler: Callable[[], None]) -> None:
        """Call the handler before --report plans and packs the results."""

        @contextmanager
        def first() -> Iterator[None]:
            handler()
            yield

        self._wrap("create_report", first)

    def _wrap(self, name: str, context: Around) -> None:
        method = getattr(self._workflow, name)

        def wrapped(*arguments: Any, **options: Any) -> Any:
            with context():
                return method(*arguments, **options)

        setattr(self._workflow, name, wrapped)

    def writes(self) -> bool:
        """Say, from the planning on, whether this is a run and not a dry one."""
        return self._workflow.executor_plugin is not None and not self._workflow.dryrun

    def only_touches(self) -> bool:
        """Say, from the planning on, whether this is a run with --touch."""
        return bool(self._workflow.touch)

    def log_files(self) -> list[str]:
        """Return where Snakemake logs this run."""
        return list(self._workflow.logger_manager.get_logfile())

    def tasks(self) -> list[Task]:
        """Return our jobs in this run's graph, whether or not they have to run."""
        return _tasks(self._workflow.dag)

    def further_tasks(self) -> list[Task]:
        """Return the jobs of the whole config, if this run's targets or flags leave some out."""
        workflow = self._workflow
        dag = self._workflow.dag
        everything = workflow.get_rule("all")
        if dag.rules == set(workflow.rules) and any(job.rule == everything for job in dag.jobs):
            return []
        whole = type(dag)(workflow, workflow.rules, targetfiles=set(), targetrules={everything})
        workflow.async_run(whole.update([workflow.async_run(whole.rule2job(everything))]))
        return _tasks(whole)

    def unknown_targets(self) -> list[str]:
        """Return the files that were asked for and cannot be planned, unless the config cannot."""
        workflow = self._workflow

        def can_plan(files: set[str], rules: set[Any]) -> bool:
            dag = type(workflow.dag)(workflow, workflow.rules, targetfiles=files, targetrules=rules)
            try:
                for rule in rules:
                    workflow.async_run(dag.update([workflow.async_run(dag.rule2job(rule))]))
                for file in files:
                    workflow.async_run(
                        dag.update(workflow.async_run(dag.file2jobs(file)), file=file)
                    )
            except Exception:  # noqa: BLE001
                return False
            return True

        unknown = [file for file in workflow.dag.targetfiles if not can_plan({file}, set())]
        return sorted(unknown) if unknown and can_plan(set(), {workflow.get_rule("all")}) else []

    def outputs(self) -> set[str]:
        """Return the files that this run is asked for, with those that they are made from."""
        return {str(path) for job in self._workflow.dag.jobs for path in job.output}

    def pending(self) -> set[str]:
        """Return the files that this run has still to make."""
        return {str(path) for job in self._workflow.dag.needrun_jobs() for path in job.output}

    def steer(self, judge: Callable[[], Outdated]) -> None:
        """Have the jobs run whose files are outdated, and all that follow them.

        That is done now, and with a new `judge()` whenever a checkpoint has changed the graph.
        """
        dag = self._workflow.dag
        update = dag.update_needrun

        async def force_outdated() -> None:
            outdated = judge()
            forced: set[str] = set()
            while further := set(outdated(self.pending())) - self.pending() - forced:
                forced |= further
                dag.forcefiles.update(further)
                _follow_ancient_links(dag)
                await update()

        async def update_and_force(*arguments: Any, **options: Any) -> None:
            _follow_ancient_links(dag)
            await update(*arguments, **options)
            await force_outdated()

        self._workflow.async_run(force_outdated())
        dag.update_needrun = update_and_force

    def accept_any_dates(self) -> None:
        """Let our jobs read files that are dated in the future, as from another time zone."""
        dag = self._workflow.dag
        check = dag.check_output_mtime

        async def check_others(job: Any, *arguments: Any) -> None:
            if not _is_ours(job):
                await check(job, *arguments)

        dag.check_output_mtime = check_others

    def quieten(self, clear: Callable[[], None]) -> None:
        """While jobs are planned and run, leave only warnings and failures on the terminal.

        A failed job has given its own reason, so it gets one line more. `clear` is called before
        a line is shown. The log file still has everything, which Snakemake's own --quiet would
        drop there too.
        """
        failed: set[int] = set()
        is_over = False

        @contextmanager
        def noting_the_end() -> Iterator[None]:
            nonlocal is_over
            try:
                yield
            finally:
                is_over = True

        def shown(record: logging.LogRecord) -> bool:
            fields = vars(record)
            event = fields.get("event")
            running = event == "workflow_started" or self._workflow.executor_plugin is not None
            if running and record.levelno < logging.WARNING:
                return False
            if fields.get("exception") == "RuleException":
                return False  # it has the job's whole command
            if fields.get("exception") == "WorkflowError" and failed and is_over:
                return False  # it says once more that a job has failed
            if event == "job_error":  # an older Snakemake repeats each failure at the end
                if fields["jobid"] in failed:
                    return False
                failed.add(fields["jobid"])
            clear()
            if event == "job_error" and not self._workflow.output_settings.show_failed_logs:
                say(_failure(fields), sys.stderr)
                return False
            return True

        self.around_run(noting_the_end)
        _filter_terminal(shown)

    def silence(self) -> None:
        """Show no more of Snakemake's log on the terminal."""
        _filter_terminal(lambda record: False)

    def outlast_the_reader(self) -> None:
        """Go on if the log's pipe is closed.

        Snakemake would raise in the thread that reports a failed job, and wait for that for ever.
        """
        for handler in _terminal_handlers():
            handler.emit = unless_closed(handler.stream)(handler.emit)


def _failure(fields: dict[str, Any]) -> str:
    """Tell of a failed job, without its command and its files. A cluster adds a message."""
    line = f"Error in rule {fields['rule_name']}"
    if fields["log"]:
        line += f": see {', '.join(fields['log'])}"
    return f"{line}\n{fields['rule_msg']}" if fields["rule_msg"] else line


def _follow_ancient_links(dag: Any) -> None:
    """Snakemake passes over even a forced job behind `ancient` inputs, so link by plain files."""
    for maker, users in dag.depending.items():
        for user in filter(_is_ours, users):
            users[user] = {path for path in maker.output if path in users[user]}


@contextmanager
def _without_leftover_timers() -> Iterator[None]:
    """A run leaves some for --max-jobs-per-timespan, which Python would wait for as it exits."""
    try:
        yield
    finally:
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()


def _filter_terminal(shown: Callable[[logging.LogRecord], bool]) -> None:
    for handler in _terminal_handlers():
        handler.addFilter(shown)


def _terminal_handlers() -> list[Any]:
    streams = [each for each in _LOGGER.handlers if isinstance(each, logging.StreamHandler)]
    return [each for each in streams if not isinstance(each, logging.FileHandler)]


def _is_ours(job: Any) -> bool:
    return bool(job.rule.shellcmd == COMMAND)


def _tasks(dag: Any) -> list[Task]:
    ours = filter(_is_ours, dag.jobs)
    return [Task.parse(job.params.task, job.params.files, job.log[0]) for job in ours]


def untracked(value: Callable[[Any, Any, Any], str]) -> Callable[..., str]:
    """Return a rule's parameter of its wildcards, input and output, which Snakemake forgets.

    Snakemake records no parameter whose function has arguments named `input` or `output`.
    """
    return lambda wildcards, input, output: value(wildcards, input, output)


def rule_inputs(paths: Iterable[str]) -> list[str]:
    """Return the logs that a rule can name as its inputs.

    Snakemake takes {name} for a wildcard and <name> for a variable, and has no escape for them.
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
