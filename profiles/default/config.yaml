# Snakemake loads this profile by itself.
# A job that a kill interrupted is run again, so that the same command resumes.
rerun-incomplete: true
# The default scheduler solves an integer program whenever a job ends; jobs of one core need none.
scheduler: greedy
# A job that fails stops only what depends on it.
keep-going: true
