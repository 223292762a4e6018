# Writes the table that the rule's module makes of the scores.
from snekhorn.study.report._formats import write_table
from snekhorn.study.report._summary import read_scores
from snekhorn.study.stages._job import module_of, running

with running(snakemake):
    scores = read_scores(snakemake.input.get("results", []))
    write_table(snakemake.output, *module_of(snakemake).make(scores, snakemake.params.get("contents")))
