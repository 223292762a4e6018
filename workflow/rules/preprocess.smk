rule features:
    """Turn images into the features of a pretrained ResNet. All studies share them."""
    input:
        raw=lambda w: study.data.raw_files(w.dataset),
        code=calls("stages.features", lambda w: study.data.records(w.dataset), SHARED),
    output:
        f"{SHARED}/features/{{dataset}}.npz",
    log:
        f"{SHARED}/logs/features/{{dataset}}.log",
    wildcard_constraints:
        dataset=NAME,
    priority: largest_first
    conda:
        TORCH_ENV
    threads: 4
    resources:
        mem_mb=memory(lambda w: needs.reading_megabytes(study, w.dataset) + 2000),
        runtime=minutes(lambda w: 5 + CATALOGUE[w.dataset].n_samples / 250),
    params:
        model=study.config["features"]["model"],
        size=study.config["features"]["size"],
        device=study.config["device"],
        reader=lambda w: fingerprint(study.data.records(w.dataset)),
    script:
        "../scripts/stage.py"


rule preprocess:
    """Read a data set, subsample and scale it as the config says, and reduce it by PCA."""
    input:
        unpack(data_files),
        code=calls("stages.preprocess", lambda w: study_of(w).data.records(w.dataset)),
    output:
        data=f"{ANY}/data/{{dataset}}.npz",
        description=f"{ANY}/data/{{dataset}}.json",
    log:
        f"{ANY}/logs/preprocess/{{dataset}}.log",
    wildcard_constraints:
        study=STUDY,
        dataset=NAME,
    priority: largest_first
    group:
        lambda w: reading_group(study_of(w), w.dataset)
    conda:
        ENV
    resources:
        mem_mb=memory(lambda w: needs.reading_megabytes(study_of(w), w.dataset)),
        runtime=minutes(lambda w: 5 + needs.reading_megabytes(study_of(w), w.dataset) / 1000),
    params:
        reading=lambda w: study_of(w).data.reading(w.dataset),
        steps=lambda w: study_of(w).data.preprocessing(w.dataset),
        reader=lambda w: fingerprint(study_of(w).data.records(w.dataset)),
    script:
        "../scripts/stage.py"
