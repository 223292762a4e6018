rule cluster:
    """Cluster a data set by one method, at each grid value and seed of a batch."""
    input:
        data=f"{ANY}/data/{{dataset}}.npz",
        duals=lambda w: sweeps.duals_files(study_of(w), w.dataset, "clusters", w.method, w.batch),
        environment=environment_file,
        code=method_code("stages.cluster"),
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
        settings=lambda w: sweeps.fit_settings(study_of(w), w.dataset, "clusters", w.method, w.batch),
        seeds=seeds,
    script:
        "../scripts/stage.py"
