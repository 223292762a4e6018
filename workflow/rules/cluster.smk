rule cluster:
    """Cluster a data set by one method, at each grid value and seed of a batch."""
    input:
        data=f"{OUT}/data/{{dataset}}.npz",
        duals=lambda w: study.duals_files(w.dataset, "clusters", w.method, w.batch),
        code=calls("stages.cluster", lambda w: study.fit_records("clusters", w.method)),
    output:
        f"{OUT}/clusters/{{dataset}}/{{method}}/{{batch}}.npz",
    log:
        f"{OUT}/logs/cluster/{{dataset}}/{{method}}/{{batch}}.log",
    wildcard_constraints:
        dataset=NAME,
        method=NAME,
        batch=BATCH,
    conda:
        ENV
    resources:
        mem_mb=memory(lambda w: needs.pairwise_megabytes(study, w.dataset)),
        runtime=minutes(batch_minutes),
    params:
        settings=lambda w: study.fit_settings(w.dataset, "clusters", w.method, w.batch),
        seeds=seeds,
    script:
        "../scripts/stage.py"
