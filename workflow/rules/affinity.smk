rule affinity:
    """Solve for the symmetric entropic affinity at each perplexity, and store the dual variables that rebuild it."""
    input:
        data=f"{ANY}/data/{{dataset}}.npz",
        code=calls("stages.affinity", lambda w: STORED_AFFINITY),
    output:
        f"{ANY}/affinities/{{dataset}}/{{band}}.npz",
    log:
        f"{ANY}/logs/affinity/{{dataset}}/{{band}}.log",
    wildcard_constraints:
        study=STUDY,
        dataset=NAME,
        band=r"[0-9_]+",
    priority: largest_first
    conda:
        FIT_ENV
    threads: lambda w: needs.threads(study_of(w), w.dataset)
    resources:
        mem_mb=memory(lambda w: needs.pairwise_megabytes(study_of(w), w.dataset, study.config["device"] != "cpu")),
        runtime=minutes(lambda w: needs.fit_minutes(study_of(w), w.dataset, len(band_values(w.band)))),
    params:
        perplexities=lambda w: band_values(w.band),
        approximate=lambda w: study_of(w).data.approximate(w.dataset),
        device=study.config["device"],
    script:
        "../scripts/stage.py"
