rule provenance:
    input:
        descriptions=expand(f"{OUT}/data/{{dataset}}.json", dataset=study.used_datasets()),
        results=results_of(study.items()),  # whenever a result is computed again, so is the record of the versions
        code=calls("report.provenance"),
    output:
        report(f"{OUT}/provenance.json", "../report/caption.rst", "Provenance"),
    log:
        f"{OUT}/logs/provenance.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption="Package versions, the config, and each data set's shape and SHA-256 digests.",
        config=study.recorded_config(),
    script:
        "../scripts/stage.py"


use rule provenance as provenance_companions with:
    input:
        descriptions=results_for("{experiment}", f"{OUT}/data/{{dataset}}.json"),
        results=results_for("{experiment}", f"{OUT}/scores/{{dataset}}/{{task}}.csv"),
        code=calls("report.provenance"),
    output:
        report(f"{OUT}/provenance_{{experiment}}.json", "../report/caption.rst", "Provenance"),
    log:
        f"{OUT}/logs/provenance_{{experiment}}.log",
    wildcard_constraints:
        experiment="|".join(EXPERIMENTS),
    params:
        caption="Package versions, the config, and each data set's shape and SHA-256 digests.",
        config=lambda w: study.recorded_config(w.experiment),
