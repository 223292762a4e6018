rule score:
    """Score every run on a data set. The task is `clusters`, or the protocol of the maps."""
    input:
        data=f"{ANY}/data/{{dataset}}.npz",
        runs=lambda w: sweeps.run_files(study_of(w), w.dataset, w.task),
        code=calls("stages.score"),
    output:
        scores=f"{ANY}/scores/{{dataset}}/{{task}}.csv",
    log:
        f"{ANY}/logs/score/{{dataset}}/{{task}}.log",
    wildcard_constraints:
        study=STUDY,
        dataset=NAME,
        task="|".join(["clusters", *(name for name in PROTOCOLS if name not in EXPERIMENTS)]),
    conda:
        ENV
    resources:
        mem_mb=memory(lambda w: needs.score_megabytes(study_of(w), w.dataset, count_runs(w))),
        runtime=minutes(lambda w: needs.fit_minutes(study_of(w), w.dataset, count_runs(w) // 20)),
    params:
        settings=lambda w: sweeps.score_settings(study_of(w), w.dataset, w.task),
    script:
        "../scripts/stage.py"


# The same stage for the companion experiments, which also keep their R_NX curves for a figure.
use rule score as score_companions with:
    output:
        scores=f"{ANY}/scores/{{dataset}}/{{task}}.csv",
        shown=f"{ANY}/scores/{{dataset}}/{{task}}.npz",
    wildcard_constraints:
        study=STUDY,
        dataset=NAME,
        task="|".join(EXPERIMENTS),
    resources:
        mem_mb=memory(lambda w: needs.score_megabytes(study_of(w), w.dataset, count_runs(w))),
        runtime=minutes(lambda w: 5 + study_of(w).data.size(w.dataset) / 1000),
