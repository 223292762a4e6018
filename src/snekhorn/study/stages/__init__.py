"""What the rules compute. A rule calls `run(job)` of the module of its name; `job` is Snakemake's object."""
