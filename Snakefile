# Reproduce "SNEkhorn: Dimension Reduction with Symmetric Entropic Affinities". See docs/pipeline.md.
#
#   download → preprocess → affinity → cluster, embed → score → figures, tables → publish

ROOT = workflow.current_basedir  # of this file, also when another workflow uses it as a module


configfile: str(ROOT.join("config.yaml"))


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/download.smk"
include: "workflow/rules/preprocess.smk"
include: "workflow/rules/affinity.smk"
include: "workflow/rules/cluster.smk"
include: "workflow/rules/embed.smk"
include: "workflow/rules/score.smk"
include: "workflow/rules/figures.smk"  # figure1 … figure8
include: "workflow/rules/tables.smk"  # table2, table3
include: "workflow/rules/provenance.smk"
include: "workflow/rules/leaderboard.smk"
include: "workflow/rules/publish.smk"


onstart:
    lift_submission_limit(workflow)


rule all:
    default_target: True
    input:
        [outputs.files(study, item) for item in [*study.items(), *study.leaderboards()]],
        f"{OUT}/provenance.json",
        expand(f"{OUT}/mapped/{{dataset}}", dataset=study.own_files()),
        expand(f"{OUT}/reports/{{dataset}}", dataset=study.own_reports()),


# Everything in results/published, and the numbers that the docs quote.
rule published:
    input:
        files_to_publish,  # a clone holds results/published already, but not what it was made from
        rules.publish.output,


# Every method at its defaults, on every data set. See docs/leaderboard.md.
rule leaderboard:
    input:
        target("leaderboard"),


rule defaults:
    input:
        target("defaults"),


rule runs:
    input:
        target("runs"),


# The companion papers' experiments, which are not part of `all`.
rule graph_coupling:
    input:
        target("graph_coupling"),


rule sklan:
    input:
        target("sklan"),


rule divergences:
    input:
        target("divergences"),


rule multiscale:
    input:
        target("multiscale"),


rule raw_sklan:
    input:
        target("raw_sklan"),


rule kernels:
    input:
        target("kernels"),


rule exaggeration:
    input:
        target("exaggeration"),


rule starts:
    input:
        target("starts"),


# Why the paper's baselines score so low.
rule ablation:
    input:
        target("ablation"),


rule repulsion:
    input:
        target("repulsion"),
