# A real run fetches the files of its figures and tables while it is planned, so that a failure stops nothing else:
# see src/snekhorn/study/downloads.py. This rule shows them in a dry run, and serves any other target.
rule download:
    """Fetch one file of a data set, and check it. All studies share the files."""
    input:
        code=lambda w: ancient(code_files("stages.download")[0]),  # an edit to the code fetches nothing again
    output:
        f"{SHARED}/downloads/{{file}}",
    log:
        f"{SHARED}/logs/download/{{file}}.log",
    wildcard_constraints:
        file="|".join(map(re.escape, SOURCES)),
    localrule: True  # compute nodes often have no internet
    conda:
        ENV
    params:
        url=lambda w: SOURCES[w.file].url,
        sha256=lambda w: SOURCES[w.file].sha256,
        # These shape no result. Naming `output` keeps Snakemake from tracking them.
        data_dir=lambda w, output: str(study.data.data_dir),
        show_progress=lambda w, output: True,
    script:
        "../scripts/stage.py"
