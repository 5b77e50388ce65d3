"""Draw a study's sweep, as lines or as a heat map."""

from pathlib import Path

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.figures.sweeps import draw_map, draw_sweep
from tzddpc.pipeline.report.style import drawing
from tzddpc.pipeline.settings import PlotSettings


def main(job: Job) -> None:
    draw = draw_map if Path(job.output["figure"][0]).stem == "map" else draw_sweep
    with drawing(job.settings(PlotSettings).plots, job.output["figure"]) as figure:
        draw(figure, job.read("study"))
