# A small version of the target `published`. It overwrites results/published and the docs' numbers, so use a spare clone:
# snakemake --cores 2 published --configfile tests/pipeline/tiny_published.yaml
studies:
  paper:
    seeds: [0, 1]
    grid: [30]
    max_iter: 50
    table2: { datasets: [wine], methods: [entropic] }
    table3: { datasets: [wine], methods: [tsne], protocols: [paper] }
    figure7: { datasets: [wine], perplexity: 20 }
    figure1: null
    figure2: null
    figure3: null
    figure5: null
    figure6: null
    figure8: null
    companions: null
  authors:
    seeds: [0, 1]
    grid: [30]
    table2: null
    table3: null
    companions:
      ablation: null
      repulsion: { datasets: [wine], seeds: [0] }
  genomics:
    seeds: [0, 1]
    table2: null
    table3: null
    figure_mixtures: null
  ours:
    seeds: [0, 1]
    table2: { datasets: [iris], methods: [entropic] }
    table3: null
  suite: null
