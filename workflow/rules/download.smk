from snekhorn.study._snakemake import plan_again_if
from snekhorn.study.plan import failure_note

# A download that fails stops nothing else: see src/snekhorn/study/downloads.py.
plan_again_if(workflow, DOWNLOADS.give_up_failed)
# Snakemake runs up to five jobs without a core beside the others. Any more would take their turns.
if workflow.global_resources.get("downloads").value is None:
    workflow.register_resource("downloads", 4)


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
    threads: 0  # it waits for the network, and leaves the cores to other jobs
    resources:
        downloads=1,
        turn=0,  # under our Slurm profiles, local jobs would otherwise run one at a time
    params:
        url=lambda w: SOURCES[w.file].url,
        sha256=lambda w: SOURCES[w.file].sha256,
        # These shape no result. Naming `output` keeps Snakemake from tracking them.
        data_dir=lambda w, output: str(study.data.data_dir),
        note=lambda w, output: str(failure_note(w.file)),
        show_progress=lambda w, output: True,
    script:
        "../scripts/stage.py"
