# Each figure is one rule here, and one module in src/snekhorn/study/report/. See docs/extending.md.


rule figure1:
    input:
        results=results_for("figure1", "maps/{dataset}/figure_{perplexity}.npz"),
        code=calls("report.figure1"),
    output:
        report(f"{OUT}/figures/figure1.png", "../report/caption.rst", "Figures"),
        multiext(f"{OUT}/figures/figure1", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/figure1.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption=(
            "**Figure 1.** Maps by t-SNE and t-SNEkhorn, under the paper's protocol and tuned, for the first "
            "seed. Below: each point's perplexity after t-SNE's symmetrisation, and under the symmetric entropic "
            "affinity."
        ),
        contents=contents("figure1"),
    script:
        "../scripts/figure.py"


rule figure2:
    input:
        results=results_for("figure2", "simulations/graphs.npz"),
        code=calls("report.figure2"),
    output:
        report(f"{OUT}/figures/figure2.png", "../report/caption.rst", "Figures"),
        multiext(f"{OUT}/figures/figure2", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/figure2.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption=(
            "**Figure 2.** The doubly stochastic and the symmetric entropic graph of three Gaussians, at equal "
            "total entropy. An edge's width is its affinity. Right: the smallest eigenvalues of each Laplacian; "
            "one near zero marks a cluster."
        ),
        contents=contents("figure2"),
    script:
        "../scripts/figure.py"


rule figure3:
    input:
        results=results_for("figure3", "simulations/noise.npz"),
        code=calls("report.figure3"),
    output:
        report(f"{OUT}/figures/figure3.png", "../report/caption.rst", "Figures"),
        multiext(f"{OUT}/figures/figure3", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/figure3.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption=(
            "**Figure 3.** ARI of spectral clustering on three Gaussians as the noise grows: mean ± sd over seeds."
        ),
        contents=contents("figure3"),
    script:
        "../scripts/figure.py"


rule figure4:
    input:
        results=results_for("figure4", "simulations/batch_seeds.npz"),
        code=calls("report.figure4"),
    output:
        report(f"{OUT}/figures/figure4.png", "../report/caption.rst", "Figures"),
        multiext(f"{OUT}/figures/figure4", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/figure4.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption=(
            "**Figure 4.** Left: the symmetric entropic affinity matched to a globally normalised Gaussian "
            "kernel. Right: the Sinkhorn iterations that bring the row sums of the SNEkhorn map's affinity within"
            " a tolerance."
        ),
        contents=contents("figure4"),
    script:
        "../scripts/figure.py"


rule figure5:
    input:
        results=results_for("figure5", "simulations/batch_seeds.npz"),
        code=calls("report.figure5"),
    output:
        report(f"{OUT}/figures/figure5.png", "../report/caption.rst", "Figures"),
        multiext(f"{OUT}/figures/figure5", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/figure5.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption=(
            "**Figure 5.** Two multinomial populations, the second measured at two depths. Top: the two "
            "affinities, with the colour scale cut at the 99th percentile off the diagonal. Bottom: the maps that"
            " symmetric SNE and SNEkhorn make of them."
        ),
        contents=contents("figure5"),
    script:
        "../scripts/figure.py"


rule figure6:
    input:
        results=results_for("figure6", "scores/{dataset}/clusters.csv"),
        code=calls("report.figure6"),
    output:
        report(f"{OUT}/figures/figure6.png", "../report/caption.rst", "Figures"),
        multiext(f"{OUT}/figures/figure6", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/figure6.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption="**Figure 6.** ARI of spectral clustering against perplexity: mean ± sd over seeds.",
        contents=contents("figure6"),
    script:
        "../scripts/figure.py"


rule figure7:
    input:
        results=results_for("figure7", "maps/{dataset}/figure_{perplexity}.npz"),
        code=calls("report.figure7"),
    output:
        report(f"{OUT}/figures/figure7.png", "../report/caption.rst", "Figures"),
        multiext(f"{OUT}/figures/figure7", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/figure7.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption=(
            "**Figure 7.** Maps by t-SNE and t-SNEkhorn, under the paper's protocol and tuned, for the first seed."
        ),
        contents=contents("figure7"),
    script:
        "../scripts/figure.py"


rule figure8:
    input:
        results=results_for("figure8", "scores/{dataset}/{task}.csv"),
        code=calls("report.figure8"),
    output:
        report(f"{OUT}/figures/figure8.png", "../report/caption.rst", "Figures"),
        multiext(f"{OUT}/figures/figure8", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/figure8.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption=(
            "**Figure 8.** Silhouette and trustworthiness against perplexity (neighbours, for UMAP): mean ± sd "
            "over seeds."
        ),
        contents=contents("figure8"),
    script:
        "../scripts/figure.py"


rule figure_mixtures:
    input:
        results=results_for("figure_mixtures", "simulations/mixtures.npz"),
        code=calls("report.figure_mixtures"),
    output:
        report(f"{OUT}/figures/figure_mixtures.png", "../report/caption.rst", "Figures"),
        multiext(f"{OUT}/figures/figure_mixtures", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/figure_mixtures.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption="**RNA mixtures.** Figure 5's maps of real data, by mixture and by amount of RNA, for the first seed.",
        contents=contents("figure_mixtures"),
    script:
        "../scripts/figure.py"


rule plot_ablation:
    input:
        results=results_for("ablation", "scores/{dataset}/ablation.csv"),
        code=calls("report.ablation"),
    output:
        report(f"{OUT}/figures/ablation.png", "../report/caption.rst", "Figures"),
        multiext(f"{OUT}/figures/ablation", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/ablation.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption="**Ablation.** t-SNEkhorn's margin over t-SNE as the authors train, and with one thing changed.",
        contents=contents("ablation"),
    script:
        "../scripts/figure.py"


rule coupling_figure1:
    input:
        results=starts_and_data,
        code=calls("report.coupling_figures"),
    output:
        report(f"{OUT}/figures/coupling_figure1.png", "../report/caption.rst", "Companion papers"),
        multiext(f"{OUT}/figures/coupling_figure1", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/coupling_figure1.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption="**Graph coupling, Figure 1.** t-SNE from two random starts, and where it places the classes.",
        contents=contents("starts", figure=1),
    script:
        "../scripts/figure.py"


rule coupling_figure2:
    input:
        results=starts_and_data,
        code=calls("report.coupling_figures"),
    output:
        report(f"{OUT}/figures/coupling_figure2.png", "../report/caption.rst", "Companion papers"),
        multiext(f"{OUT}/figures/coupling_figure2", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/coupling_figure2.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption="**Graph coupling, Figure 2.** Three starts and t-SNE from each, above their classes' means.",
        contents=contents("starts", figure=2),
    script:
        "../scripts/figure.py"


rule coupling_figure4:
    input:
        results=starts_and_data,
        code=calls("report.coupling_figures"),
    output:
        report(f"{OUT}/figures/coupling_figure4.png", "../report/caption.rst", "Companion papers"),
        multiext(f"{OUT}/figures/coupling_figure4", ".pdf", ".csv"),
    log:
        f"{OUT}/logs/plot/coupling_figure4.log",
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption="**Graph coupling, Figure 4.** ccPCA at growing perplexities, beside PCA.",
        contents=contents("starts", figure=4),
    script:
        "../scripts/figure.py"


# A user's own file.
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
        mem_mb=memory(lambda w: 900 + study.size(w.figure.removeprefix("map_")) / 1000),
        runtime=minutes(5),
    params:
        caption="Maps of your file by t-SNE and t-SNEkhorn, under the paper's protocol and tuned, for the first seed.",
        contents=lambda w: study.contents(w.figure),
    script:
        "../scripts/figure.py"


rule plot_companions:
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
    conda:
        ENV
    resources:
        **LIGHT,
    params:
        caption=experiment_caption,
        contents=experiment_contents,
    script:
        "../scripts/figure.py"
