# Each figure is one record here, which becomes a rule of its name, and one module in src/snekhorn/study/report/.

FIGURE_RULES = {
    "figure1": Shown(
        results_for("figure1", "maps/{dataset}/figure_{perplexity}.npz"),
        "**Figure 1.** Maps by t-SNE and t-SNEkhorn, under the paper's protocol and tuned, for the first seed. Below: "
        "each point's perplexity after t-SNE's symmetrisation, and under the symmetric entropic affinity.",
    ),
    "figure2": Shown(
        results_for("figure2", "simulations/graphs.npz"),
        "**Figure 2.** The doubly stochastic and the symmetric entropic graph of three Gaussians, at equal total "
        "entropy. An edge's width is its affinity. Right: the smallest eigenvalues of each Laplacian; one near zero "
        "marks a cluster.",
    ),
    "figure3": Shown(
        results_for("figure3", "simulations/noise.npz"),
        "**Figure 3.** ARI of spectral clustering on three Gaussians as the noise grows: mean ± sd over seeds.",
    ),
    "figure4": Shown(
        results_for("figure4", "simulations/batch_seeds.npz"),
        "**Figure 4.** Left: the symmetric entropic affinity matched to a globally normalised Gaussian kernel. Right: "
        "the Sinkhorn iterations that bring the row sums of the SNEkhorn map's affinity within a tolerance.",
    ),
    "figure5": Shown(
        results_for("figure5", "simulations/batch_seeds.npz"),
        "**Figure 5.** Two multinomial populations, the second measured at two depths. Top: the two affinities, with "
        "the colour scale cut at the 99th percentile off the diagonal. Bottom: the maps that symmetric SNE and "
        "SNEkhorn make of them.",
    ),
    "figure6": Shown(
        results_for("figure6", "scores/{dataset}/clusters.csv"),
        "**Figure 6.** ARI of spectral clustering against perplexity: mean ± sd over seeds.",
    ),
    "figure7": Shown(
        results_for("figure7", "maps/{dataset}/figure_{perplexity}.npz"),
        "**Figure 7.** Maps by t-SNE and t-SNEkhorn, under the paper's protocol and tuned, for the first seed.",
    ),
    "figure8": Shown(
        results_for("figure8", "scores/{dataset}/{task}.csv"),
        "**Figure 8.** Silhouette and trustworthiness against perplexity (neighbours, for UMAP): mean ± sd over seeds.",
    ),
    "figure_mixtures": Shown(
        results_for("figure_mixtures", "simulations/mixtures.npz"),
        "**RNA mixtures.** Figure 5's maps of real data, by mixture and by amount of RNA, for the first seed.",
    ),
    "plot_ablation": Shown(
        results_for("ablation", "scores/{dataset}/ablation.csv"),
        "**Ablation.** t-SNEkhorn's margin over t-SNE as the authors train, and with one thing changed.",
        stem="ablation",
    ),
}
for number, about in {
    1: "t-SNE from two random starts, and where it places the classes",
    2: "Three starts and t-SNE from each, above their classes' means",
    4: "ccPCA at growing perplexities, beside PCA",
}.items():
    FIGURE_RULES[f"coupling_figure{number}"] = Shown(
        starts_and_data,
        f"**Graph coupling, Figure {number}.** {about}.",
        contents("starts", figure=number),
        code=calls("report.coupling_figures"),
        category="Companion papers",
    )
# Any of them, for a published study that the config does not select. Snakemake compares the text of the rule that made
# a file, so this one must have the others' body, or selecting that study would draw its figures again.
FIGURE_RULES["figure_of_study"] = Shown(
    lambda w: declared(w.item, "input", "results", w),
    lambda w: declared(w.item, "params", "caption", w),
    lambda w: declared(w.item, "params", "contents", w),
    code=lambda w: declared(w.item, "input", "code", w),
    stem="{item}",
    folder=ANY,
    constraints={"study": OTHER_STUDY, "item": "|".join([*FIGURES, "ablation", "coupling_figure[124]"])},
)


for rule_name, shown in FIGURE_RULES.items():
    stem = shown.stem or rule_name

    rule:
        name:
            rule_name
        input:
            results=shown.results,
            code=shown.code or calls(f"report.{stem}"),
        output:
            report(f"{shown.folder}/figures/{stem}.png", "../report/caption.rst", shown.category),
            multiext(f"{shown.folder}/figures/{stem}", ".pdf", ".csv"),
        log:
            f"{shown.folder}/logs/plot/{stem}.log",
        wildcard_constraints:
            **shown.constraints,
        conda:
            ENV
        resources:
            **LIGHT,
        params:
            caption=shown.caption,
            contents=shown.contents or contents(stem),
        script:
            "../scripts/figure.py"


# A user's own file. The remaining figures' rules derive from this one: a rule of the loop would pass its name on.
rule plot:
    input:
        results=lambda w: own_maps(w.figure),
        code=calls("report.plot"),
    output:
        report(f"{OUT}/figures/{{figure}}.png", "../report/caption.rst", "Figures"),
        multiext(f"{OUT}/figures/{{figure}}", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/{{figure}}.log",
    wildcard_constraints:
        figure=r"map_[\w-]+",
    conda:
        ENV
    resources:
        mem_mb=memory(lambda w: 900 + study.data.size(w.figure.removeprefix("map_")) / 1000),
        runtime=minutes(5),
    params:
        caption="Maps of your file by each of the study's methods, at its default parameter, for the first seed.",
        contents=lambda w: outputs.contents(study, w.figure),
    script:
        "../scripts/figure.py"


use rule plot as plot_companions with:
    input:
        results=experiment_results,
        code=calls("report.plot_companions"),
    output:
        report(f"{ANY}/figures/{{experiment}}_{{dataset}}.png", "../report/caption.rst", "Companion papers"),
        f"{ANY}/figures/{{experiment}}_{{dataset}}.pdf",
    log:
        f"{ANY}/logs/plot/{{experiment}}_{{dataset}}.log",
    wildcard_constraints:
        study=STUDY,
        experiment="|".join(EXPERIMENTS),
        dataset=NAME,
    resources:
        **LIGHT,
    params:
        caption=experiment_caption,
        contents=experiment_contents,
