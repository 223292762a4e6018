# The study in format1.tar.gz, which holds results/ and .snakemake/metadata/ as version 0.1.0 wrote them for
# `snakemake all sklan`, without the logs and the pictures.
study: tiny
studies:
  tiny:
    seeds: [0, 1]
    grid: [10, 20]
    library_grid: []
    max_iter: 50
    table2: { datasets: [three_gaussians], methods: [doubly_stochastic, symmetric_entropic] }
    table3: { datasets: [three_gaussians], methods: [tsne], protocols: [paper, library] }
    figure2: { perplexity: 5 }
    figure7: { datasets: [three_gaussians], perplexity: 20 }
    companions:
      sklan: { datasets: [three_gaussians], perplexity: 10, overrides: { three_gaussians: { max_samples: 60 } } }
