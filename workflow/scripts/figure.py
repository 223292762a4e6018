# Saves what the rule's module draws.
from snekhorn.study.report._formats import notice
from snekhorn.study.report._style import save_marked
from snekhorn.study.stages._job import module_of, running
from snekhorn.study.store import write_csv

with running(snakemake):
    contents = snakemake.params.get("contents", {})
    figure, numbers = module_of(snakemake).draw(snakemake.input.get("results", []), contents)
    pictures = sorted(path for path in snakemake.output if not path.endswith(".csv"))
    save_marked(figure, pictures, notice(pictures[0], contents))
    for path in snakemake.output:
        if path.endswith(".csv"):
            write_csv(path, numbers)
