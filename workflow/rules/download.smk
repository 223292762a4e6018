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
    priority: 10**9  # the jobs of a data set are planned once its files are there
    localrule: True  # compute nodes often have no internet
    conda:
        ENV
    params:
        url=lambda w: SOURCES[w.file].url,
        sha256=lambda w: SOURCES[w.file].sha256,
        # These shape no result. Naming `output` keeps Snakemake from tracking them.
        data_dir=lambda w, output: str(study.data_dir),
        show_progress=lambda w, output: True,
    script:
        "../scripts/stage.py"


# A failed job would stop all that depends on it, and every table depends on many data sets. So a real run tries its
# downloads first, in jobs that note a failure and succeed, and then plans with the data sets that it has.
use rule download as try_download with:
    output:
        touch(f"{ATTEMPTS}/files/{{file}}"),
    params:
        data_dir=str(study.data_dir),
        show_progress=True,
        target=f"{SHARED}/downloads/{{file}}",
        failure=f"{FAILED}/{{file}}.txt",


checkpoint downloads_tried:
    input:
        lambda w: [
            f"{ATTEMPTS}/files/{file}"
            for name in study_of(w).datasets(w.item)
            for file in study_of(w).to_download(name)
        ],
        f"{ATTEMPTS}/started",  # newer than any result, or Snakemake would not run this for a table that exists
    output:
        touch(f"{ATTEMPTS}/{{study}}/{{item}}"),
    wildcard_constraints:
        study=STUDY,
        item=NAME,
    priority: 10**9
    localrule: True
