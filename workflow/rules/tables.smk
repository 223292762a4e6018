# Each table is one rule here, made as `table2` is, and one module in src/snekhorn/study/report/.


rule table2:
    input:
        results=results_for("table2", "scores/{dataset}/clusters.csv"),
        code=calls("report.table2"),
    output:
        report(f"{OUT}/tables/table2.html", "../report/caption.rst", "Tables"),
        multiext(f"{OUT}/tables/table2", ".csv", ".md", ".tex"),
    log:
        f"{OUT}/logs/table/table2.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption="**Table 2.** ARI of each way to cluster, at its best grid value.",
        contents=contents("table2"),
    script:
        "../scripts/table.py"


use rule table2 as table3 with:
    input:
        results=results_for("table3", "scores/{dataset}/{task}.csv"),
        code=calls("report.table3"),
    output:
        report(f"{OUT}/tables/table3.html", "../report/caption.rst", "Tables"),
        multiext(f"{OUT}/tables/table3", ".csv", ".md", ".tex"),
    log:
        f"{OUT}/logs/table/table3.log",
    params:
        caption=(
            "**Table 3.** Silhouette and trustworthiness of each method's maps, at its best grid value, by "
            "protocol."
        ),
        contents=contents("table3"),


# The targets `defaults` and `runs`, which draw on both tables' scores.
use rule table2 as table with:
    input:
        results=scores_of_both_tables,
        code=calls("report.{table}"),
    output:
        report(f"{ANY}/tables/{{table}}.html", "../report/caption.rst", "Tables"),
        multiext(f"{ANY}/tables/{{table}}", ".csv", ".md", ".tex"),
    log:
        f"{ANY}/logs/table/{{table}}.log",
    wildcard_constraints:
        study=STUDY,
        table="defaults|runs",
    params:
        caption=lambda w: {
            "defaults": "**Default parameters.** The scores of Tables 2 and 3 with no grid search, which needs labels.",
            "runs": "**Runs.** How many runs each table rests on, how many stopped short, and which are approximate.",
        }[w.table],
        contents=contents("{table}"),


use rule table2 as table_companions with:
    input:
        results=results_for("{experiment}", "scores/{dataset}/{task}.csv"),
        code=calls("report.table_companions"),
    output:
        report(f"{ANY}/tables/{{experiment}}.html", "../report/caption.rst", "Companion papers"),
        multiext(f"{ANY}/tables/{{experiment}}", ".csv", ".md", ".tex"),
    log:
        f"{ANY}/logs/table/{{experiment}}.log",
    wildcard_constraints:
        study=STUDY,
        experiment="|".join(EXPERIMENTS),
    params:
        caption=experiment_caption,
        contents=contents("{experiment}"),
