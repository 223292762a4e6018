rule affinity:
    """Solve for the symmetric entropic affinity at each perplexity, and store the dual variables that rebuild it."""
    input:
        data=f"{OUT}/data/{{dataset}}.npz",
        code=calls("stages.affinity", lambda w: STORED_AFFINITY),
    output:
        f"{OUT}/affinities/{{dataset}}/{{band}}.npz",
    log:
        f"{OUT}/logs/affinity/{{dataset}}/{{band}}.log",
    wildcard_constraints:
        dataset=NAME,
        band=r"[0-9_]+",
    priority: largest_first
    conda:
        FIT_ENV
    threads: lambda w: needs.threads(study, w.dataset)
    resources:
        mem_mb=memory(lambda w: needs.pairwise_megabytes(study, w.dataset, study.config["device"] != "cpu")),
        runtime=minutes(lambda w: needs.fit_minutes(study, w.dataset, len(band_values(w.band)))),
    params:
        perplexities=lambda w: band_values(w.band),
        approximate=lambda w: study.approximate(w.dataset),
        device=study.config["device"],
    script:
        "../scripts/stage.py"
