rule cluster:
    """Cluster a data set by one method, at each grid value and seed of a batch."""
    input:
        data=f"{ANY}/data/{{dataset}}.npz",
        duals=lambda w: study_of(w).duals_files(w.dataset, "clusters", w.method, w.batch),
        code=calls("stages.cluster", lambda w: study_of(w).fit_records("clusters", w.method)),
    output:
        f"{ANY}/clusters/{{dataset}}/{{method}}/{{batch}}.npz",
    log:
        f"{ANY}/logs/cluster/{{dataset}}/{{method}}/{{batch}}.log",
    wildcard_constraints:
        study=STUDY,
        dataset=NAME,
        method=NAME,
        batch=BATCH,
    conda:
        ENV
    resources:
        mem_mb=memory(lambda w: needs.pairwise_megabytes(study_of(w), w.dataset)),
        runtime=minutes(batch_minutes),
    params:
        settings=lambda w: study_of(w).fit_settings(w.dataset, "clusters", w.method, w.batch),
        seeds=seeds,
    script:
        "../scripts/stage.py"
