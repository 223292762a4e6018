# The leaderboard: every method at its defaults, on every data set. See docs/leaderboard.md.

BOARD = f"{ANY}/leaderboard"
ON_GPU = "|".join(name for name, record in study.records.items() if record.gpu) or "(?!)"
BOARD_CAPTIONS = {
    "ranks": "Mean ranks over the data sets. Two methods whose bars overlap differ by no more than noise.",
    "families": "Each family's mean scores.",
    "time": "Mean scores against the time of a fit.",
    "maps": "The maps side by side, for the first seed.",
}


rule method_environment:
    """Have Snakemake provide a method's own conda environment, and note its Python. It needs nothing of ours."""
    output:
        f"{ANY}/environments/{{method}}.txt",
    log:
        f"{ANY}/logs/method_environment/{{method}}.log",
    wildcard_constraints:
        study=STUDY,
        method=NAME,
    localrule: True
    conda:
        lambda w: classes.environment(study_of(w), w.method)
    shell:
        'python -X utf8 -c "import sys; print(sys.executable)" > {output:q} 2> {log:q}'


rule leaderboard_data:
    """Read a data set, and prepare it as `snekhorn map` would."""
    input:
        unpack(board_data_files),
        code=calls("stages.leaderboard_data", lambda w: board(w).data_records(w.dataset)),
    output:
        data=f"{BOARD}/data/{{dataset}}.npz",
        description=f"{BOARD}/data/{{dataset}}.json",
    log:
        f"{ANY}/logs/leaderboard/data/{{dataset}}.log",
    wildcard_constraints:
        study=STUDY,
        dataset=r"[\w-]+",
    group:
        board_reading_group
    conda:
        ENV
    resources:
        mem_mb=memory(lambda w: needs.preparing_megabytes(board(w), w.dataset)),
        runtime=minutes(lambda w: 5 + needs.preparing_megabytes(board(w), w.dataset) / 1000),
    params:
        settings=lambda w: board(w).data_settings(w.dataset),
    script:
        "../scripts/stage.py"


rule leaderboard_fit:
    """Fit one method on several data sets. A fit that fails or passes a limit is stored as a gap."""
    input:
        data=batch_data,
        environment=environment_file,
        code=board_code,
    output:
        f"{BOARD}/fits/{{method}}/{{sets}}.npz",
    log:
        f"{ANY}/logs/leaderboard/fits/{{method}}/{{sets}}.log",
    wildcard_constraints:
        study=STUDY,
        method=f"(?!(?:{ON_GPU})/){NAME}",
        sets=SETS,
    priority: 1  # before the scores, which are short
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=memory(lambda w: limited_needs(w)[0]),
        runtime=minutes(lambda w: limited_needs(w)[1]),
    params:
        settings=lambda w: board(w).fit_settings(w.method),
    script:
        "../scripts/stage.py"


use rule leaderboard_fit as leaderboard_fit_gpu with:
    wildcard_constraints:
        study=STUDY,
        method=ON_GPU,
        sets=SETS,
    resources:
        gpu=1,
        mem_mb=memory(lambda w: limited_needs(w)[0]),
        runtime=minutes(lambda w: limited_needs(w)[1]),


rule leaderboard_score:
    """Score the fits of one job."""
    input:
        fits=f"{BOARD}/fits/{{method}}/{{sets}}.npz",
        data=batch_data,
        code=calls("stages.leaderboard_score"),
    output:
        f"{BOARD}/scores/{{method}}/{{sets}}.csv",
    log:
        f"{ANY}/logs/leaderboard/scores/{{method}}/{{sets}}.log",
    wildcard_constraints:
        study=STUDY,
        method=NAME,
        sets=SETS,
    conda:
        ENV
    resources:
        mem_mb=memory(2500),
        runtime=minutes(lambda w: 5 + len(w.sets.split("+")) * len(board(w).seeds)),
    script:
        "../scripts/stage.py"


use rule table2 as leaderboard_table with:
    input:
        results=lambda w: board_at_hand(w).score_files(),
        code=calls("report.leaderboard.table"),
    output:
        report(f"{ANY}/tables/leaderboard.html", "../report/caption.rst", "Leaderboard"),
        multiext(f"{ANY}/tables/leaderboard", ".csv", ".md", ".tex"),
    log:
        f"{ANY}/logs/table/leaderboard.log",
    wildcard_constraints:
        study=STUDY,
    params:
        caption="**Leaderboard.** Every method at its defaults: mean scores, paired differences, and each data set.",
        contents=lambda w: board_at_hand(w).contents(),


use rule plot as leaderboard_figure with:
    input:
        results=board_figure_results,
        code=calls("report.leaderboard.{figure}"),
    output:
        report(f"{ANY}/figures/leaderboard_{{figure}}.png", "../report/caption.rst", "Leaderboard"),
        multiext(f"{ANY}/figures/leaderboard_{{figure}}", ".pdf", ".csv"),
    log:
        f"{ANY}/logs/plot/leaderboard_{{figure}}.log",
    wildcard_constraints:
        study=STUDY,
        figure="|".join(BOARD_CAPTIONS),
    resources:
        **LIGHT,
    params:
        caption=lambda w: f"**Leaderboard.** {BOARD_CAPTIONS[w.figure]}",
        contents=board_figure_contents,


use rule provenance as provenance_leaderboard with:
    input:
        descriptions=lambda w: board(w).data_files(board_at_hand(w).active(), "json"),
        results=lambda w: board_at_hand(w).score_files(),
        code=calls("report.provenance"),
    output:
        report(f"{ANY}/provenance_leaderboard.json", "../report/caption.rst", "Provenance"),
    log:
        f"{ANY}/logs/provenance_leaderboard.log",
    wildcard_constraints:
        study=STUDY,
    params:
        caption="Package versions, the config, and each data set's shape, preparation and SHA-256 digests.",
        config=lambda w: outputs.recorded_config(study_of(w), "leaderboard"),
        modules=lambda w: board(w).modules(),
