# Saves what the rule's module draws.
from snekhorn.study.report._style import save_figure
from snekhorn.study.stages._job import module_of, running
from snekhorn.study.store import write_csv

with running(snakemake):
    figure, numbers = module_of(snakemake).draw(snakemake.input.get("results", []), snakemake.params.get("contents"))
    save_figure(figure, sorted(path for path in snakemake.output if not path.endswith(".csv")))
    for path in snakemake.output:
        if path.endswith(".csv"):
            write_csv(path, numbers)
