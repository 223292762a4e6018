# Saves what the rule's module draws.
import pandas as pd

from snekhorn.study.report._formats import NOT_RUN, notice
from snekhorn.study.report._style import draw_note, new_figure, save_marked
from snekhorn.study.stages._job import module_of, running
from snekhorn.study.store import write_csv

with running(snakemake):
    results, contents = snakemake.input.get("results", []), snakemake.params.get("contents", {})
    if results or not contents.get("skipped"):
        figure, numbers = module_of(snakemake).draw(results, contents)
    else:  # all its data sets are skipped or missing, as the notice says
        figure = new_figure(5, 2)
        draw_note(figure.subplots(), "", NOT_RUN)
        numbers = pd.DataFrame(columns=["dataset", "method", "protocol", "metric", "quantity", "mean", "std", "value"])
    pictures = sorted(path for path in snakemake.output if not path.endswith(".csv"))
    save_marked(figure, pictures, notice(pictures[0], contents))
    for path in snakemake.output:
        if path.endswith(".csv"):
            write_csv(path, numbers)
