# Writes the table that the rule's module makes of the scores.
from snekhorn.study.report._formats import notice, write_table
from snekhorn.study.report._summary import read_scores
from snekhorn.study.stages._job import module_of, running

with running(snakemake):
    contents = snakemake.params.get("contents", {})
    table = module_of(snakemake).make(read_scores(snakemake.input.get("results", [])), contents)
    write_table(snakemake.output, *table.marked(notice(snakemake.output[0], contents)))
