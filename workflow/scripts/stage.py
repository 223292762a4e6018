# Calls `run` of the module that the rule names in its input `code`.
from snekhorn.study.stages._job import module_of, running

with running(snakemake, show_progress=snakemake.params.get("show_progress", False)):
    module_of(snakemake).run(snakemake)
