rule provenance:
    input:
        descriptions=all_descriptions,
        results=all_results,  # whenever a result is computed again, so is the record of the versions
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
        config=lambda w: outputs.recorded_config(study_of(w)),
    script:
        "../scripts/stage.py"


use rule provenance as provenance_companions with:
    input:
        descriptions=results_for("{experiment}", "data/{dataset}.json"),
        results=results_for("{experiment}", "scores/{dataset}/{task}.csv"),
        code=calls("report.provenance"),
    output:
        report(f"{ANY}/provenance_{{experiment}}.json", "../report/caption.rst", "Provenance"),
    log:
        f"{ANY}/logs/provenance_{{experiment}}.log",
    wildcard_constraints:
        study=STUDY,
        experiment="|".join(EXPERIMENTS),
    params:
        caption="Package versions, the config, and each data set's shape and SHA-256 digests.",
        config=lambda w: outputs.recorded_config(study_of(w), w.experiment),
