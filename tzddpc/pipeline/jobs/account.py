"""What a run can tell of its results once it has planned: in words, and to other commands."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from tzddpc.pipeline.config import resolved
from tzddpc.pipeline.config.load import Loaded
from tzddpc.pipeline.jobs.adapter import Snakemake
from tzddpc.pipeline.jobs.code import short_name
from tzddpc.pipeline.jobs.ledger import Fault, Ledger
from tzddpc.pipeline.jobs.legend import LastRun, Legend
from tzddpc.pipeline.jobs.marks import RESULTS, find_stale
from tzddpc.pipeline.jobs.reasons import reasons
from tzddpc.pipeline.jobs.survey import Survey
from tzddpc.pipeline.own.listing import names_in


class Account:
    """`faults` are those of the results that this run is to make."""

    def __init__(
        self, snakemake: Snakemake, ledger: Ledger, loaded: Loaded, faults: Mapping[str, Fault]
    ) -> None:
        self._snakemake = snakemake
        self._ledger = ledger
        self._loaded = loaded
        self._faults = faults
        self._legend = Legend.read(RESULTS)
        self._run = LastRun(
            config=resolved.in_full(loaded),
            resolved=resolved.as_yaml(resolved.as_written(loaded)),
            origin=_origin(snakemake),
        )

    def reasons(self) -> list[str]:
        """Say why those results are out of date."""
        return reasons(self._ledger, self._faults, self._legend, self._run.config)

    def renew_legend(self) -> None:
        """Explain this run's recipes, before any job stores one."""
        ledger = self._ledger
        wanted = [ledger.wanted(path) for path in ledger.results]
        renewed = self._legend.renewed(
            self._run,
            wanted,
            code={recipe.code: ledger.code_files(recipe.file) for recipe in wanted},
            stored=filter(None, map(ledger.stored, ledger.results)),
        )
        if renewed != self._legend:
            with suppress(OSError):  # a run with nothing to do needs no right to write
                renewed.write(RESULTS)

    def survey(self) -> Survey:
        """Return all that a command needs which only looks at the results."""
        ledger = self._ledger
        tasks = self._snakemake.tasks()
        recipes = filter(None, (ledger.stored(task.outputs[0]) for task in tasks))
        read = {path for task in tasks for path in task.inputs}
        opened = {each for recipe in recipes for each in recipe.opened.items()}
        read |= {file for path, digest in opened for file in self._files_at(path, digest)}
        stale = find_stale(ledger.files, outdated=())
        return Survey(
            results={path: ledger.hash(path) for task in tasks for path in task.outputs},
            sources={path: ledger.hash(path) for path in sorted(read.difference(ledger.results))},
            job_logs=[str(task.log) for task in tasks],
            faults={path: self._faults[path].name for path in sorted(self._faults)},
            reasons=self.reasons(),
            left_over=[str(path) for paths in stale.values() for path in paths],
            resolved=self._run.resolved,
            origin=self._run.origin,
            fingerprints=resolved.fingerprints(self._loaded),
        )

    def _files_at(self, path: str, digest: str) -> list[str]:
        """Return a file that is there. Of a folder whose names have changed, any may be read."""
        if not Path(path).is_dir():
            return [path] if Path(path).is_file() else []
        if self._ledger.hash(path) == digest:
            return []
        inside = (Path(path, name) for name in names_in(Path(path)))
        return [str(each) for each in inside if each.is_file()]


def _origin(snakemake: Snakemake) -> list[str]:
    """Name the config files. One in the project's own folder goes by its name alone."""

    def name(file: Path) -> str:
        here = Path(file.name)
        is_here = here.is_file() and file.is_file() and here.samefile(file)
        return file.name if is_here else short_name(file.absolute())

    files = [name(each) for each in snakemake.config_files]
    return [*files, "--config"] if snakemake.overridden else files
