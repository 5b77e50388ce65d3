"""Write the HTML report, its verdicts for programs to read, and its studies' tables as LaTeX."""

from pathlib import Path

from tzddpc.files.storage.atomic import write_atomically
from tzddpc.pipeline.checking.record import hold_against_record
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report import claims, example, provenance
from tzddpc.pipeline.report.manuscript.study import comparison_tex, study_tex
from tzddpc.pipeline.report.page import render
from tzddpc.pipeline.report.results import Results
from tzddpc.pipeline.report.settings import PageSettings


def main(job: Job) -> None:
    settings = job.settings(PageSettings)
    results = Results.load(settings, job.input)
    verdicts = Path(job.output["verdicts"][0])
    folder = provenance.shown_results(job.input, verdicts)
    agreement = hold_against_record(folder, settings.fingerprints)
    judged = claims.judge_claims(results, example.departures(results))
    write_atomically(verdicts, provenance.verdicts_file(judged, agreement))
    page = render(results, judged, provenance.Provenance.of(folder, agreement), settings.resolved)
    write_atomically(job.output["html"][0], page.encode())
    for path in map(Path, job.output.get("studies", [])):
        tex = study_tex(results.studies[path.stem], path.stem, settings.studies[path.stem])
        write_atomically(path, tex.encode())
    for path in map(Path, job.output.get("comparison", [])):
        write_atomically(
            path, comparison_tex(results.compared(), settings.comparison_title).encode()
        )
