# The target `published`: the studies paper, authors, genomics and ours, joined in results/published, and the
# leaderboard of the study suite.
#
# A rule without wildcards, such as `figure7`, serves the study that the config selects. The first three rules here, and
# `figure_of_study`, do the same work for the others.


use rule table2 as table_of_study with:
    input:
        results=lambda w: declared(w.item, "input", "results", w),
        code=lambda w: declared(w.item, "input", "code", w),
    output:
        report(f"{ANY}/tables/{{item}}.html", "../report/caption.rst", "Tables"),
        multiext(f"{ANY}/tables/{{item}}", ".csv", ".md", ".tex"),
    log:
        f"{ANY}/logs/table/{{item}}.log",
    wildcard_constraints:
        study=OTHER_STUDY,
        item="|".join(TABLES),
    params:
        caption=lambda w: declared(w.item, "params", "caption", w),
        contents=lambda w: declared(w.item, "params", "contents", w),


use rule mixtures as mixtures_of_study with:
    output:
        f"{ANY}/simulations/mixtures.npz",
    log:
        f"{ANY}/logs/mixtures.log",
    wildcard_constraints:
        study=OTHER_STUDY,


use rule provenance as provenance_of_study with:
    output:
        report(f"{ANY}/provenance.json", "../report/caption.rst", "Provenance"),
    log:
        f"{ANY}/logs/provenance.log",
    wildcard_constraints:
        study=OTHER_STUDY,


# Another workflow that uses this one has no pages of ours.
PAGES = ["docs/reproduction.md", "docs/performance.md", "README.md"] if Path(str(ROOT)).resolve() == Path.cwd() else []


rule publish:
    """Copy the studies' figures and tables, join Tables 2 and 3, judge the claims, and refresh the pages' numbers."""
    input:
        files=files_to_publish,
        pages=[page for page in PAGES if Path(page).exists()],  # not outputs, which Snakemake would delete
        code=calls("publish"),
    output:
        sorted(set(COPIES.values())),
        expand("results/published/tables/{name}.{suffix}", name=["claims", "comparisons"], suffix=["csv", "md", "tex"]),
    log:
        f"{SHARED}/logs/publish.log",
    localrule: True
    conda:
        ENV
    params:
        copies=COPIES,
    script:
        "../scripts/stage.py"
