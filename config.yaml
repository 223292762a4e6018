# Every key is described in docs/pipeline.md. Override one with `snakemake --config key=value`.
study: demo # a quick run on bundled data; the real results are `study: paper`, or the target `published`
skip: [] # data sets, or the group `cumida`, to show as "not run"
data_dir: null # files placed by hand; null means $SNEKHORN_DATA_DIR, or else ./data
device: cpu # cpu, auto, cuda or cuda:N
engine: auto # auto, exact or torch
full_grids: false # true ignores every shortened grid below

features:
  model: microsoft/resnet-50 # a name on the Hugging Face hub, or a folder
  size: 128 # pixels

datasets:
  # An entry with a `path` is your own file, and takes the options of `snekhorn map`. It joins the study that you
  # select; `study=own` runs nothing else.
  # my_cells:
  #   path: data/cells.csv
  #   label_column: cell_type
  digits:
    max_samples: 600
  wine:
    scale: true
  breast_cancer:
    scale: true
  cifar10:
    approximate: true
    grid: [30, 100]
    cluster_grid: [10, 20, 30, 50, 70, 100]
    library_grid: [] # the default parameter alone
  # Fewer rows, so that the studies `genomics` and `raw_sklan` take minutes on two cores.
  pbmc: { max_samples: 600 }
  worm: { max_samples: 600 }
  mnist_raw: { pca: 0, max_samples: 1000 }
  frey_raw: { pca: 0, max_samples: 1000 }
  phoneme_raw: { pca: 0, max_samples: 1000 }
  coil20_raw: { pca: 1439 } # all the components of 1,440 images: every distance is kept
  digits_raw: { pca: 0, max_samples: 900 }

# Your own methods: any class with fit_transform or fit_predict. See docs/extending.md.
methods: {}
# methods:
#   isomap: { estimator: sklearn.manifold.Isomap, makes: maps, parameter: n_neighbors }

studies:
  demo:
    seeds: [0, 1, 2]
    grid: [10, 30, 50, 70]
    library_grid: []
    max_iter: 1000
    table2:
      datasets: [wine, digits]
      methods: [row_stochastic, doubly_stochastic, self_tuning, entropic, symmetric_entropic, communities]
    table3:
      datasets: [digits, wine]
      methods: [umap, tsne, tsnekhorn, rank_map]
      library_methods: [tsne] # umap-learn compiles for minutes on its first import
    figure1: { datasets: [digits], perplexity: 30 }
    figure2: { perplexity: 5 }
    figure3: { noise: [1, 2, 3, 4, 5, 6], perplexity: 5 }
    figure5: { n_samples: 400, n_features: 10000, perplexity: 30 } # Figure 4 shows the same data
    figure6:
      datasets: [digits]
    figure7: { datasets: [breast_cancer], perplexity: 50 }
    figure8:
      datasets: [digits, wine]
    leaderboard:
      datasets: [digits, wine, breast_cancer]
      methods: [rank_map, pca, communities, kmeans]
      seeds: [0, 1]
    companions:
      graph_coupling: { datasets: [digits], perplexity: 30 }
      sklan: { datasets: [digits, wine], perplexity: 32, seeds: [0] }
      divergences: { datasets: [wine], perplexity: 30, seeds: [0] }
      multiscale: { datasets: [digits, wine], perplexity: 30 }
      raw_sklan: { datasets: [digits_raw], perplexity: 32, seeds: [0] }
      starts: { datasets: [digits], perplexity: 30, seeds: [0] }
      exaggeration: { datasets: [digits], perplexity: 30 }
      kernels: { datasets: [wine], perplexity: 30 }
      ablation: { datasets: [digits, wine], perplexity: 30 }
      repulsion: { datasets: [digits], perplexity: 15 }

  paper:
    seeds: [0, 1, 2, 3, 4]
    grid: &papers_grid
      [10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120, 130, 140, 150,
       160, 170, 180, 190, 200, 210, 220, 230, 240, 250, 260, 270, 280, 290, 300]
    library_grid: [10, 30, 100]
    max_iter: 2000
    table2:
      datasets: [cumida, scgem, snareseq, snareseq_rna]
    table3:
      datasets: [coil20, olivetti, umist, cifar10, cumida, scgem, snareseq, snareseq_rna]
    figure1: { datasets: [coil20], perplexity: 30 }
    figure2: { perplexity: 5 }
    figure3: { noise: [0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6], perplexity: 5 }
    figure5: { n_samples: 1000, n_features: 10000, perplexity: 30 }
    figure6:
      datasets: [coil20, olivetti, umist, cifar10]
    figure7: { datasets: [snareseq, snareseq_rna], perplexity: 50 }
    figure8:
      datasets: [coil20, olivetti, umist, scgem, snareseq, snareseq_rna]
    companions:
      graph_coupling:
        datasets: [mnist, cifar10_pixels, fashion_mnist]
        perplexity: 30
        scored_samples: 1000
        overrides:
          mnist: { max_samples: 10000 }
          cifar10_pixels: { max_samples: 5000 }
          fashion_mnist: { max_samples: 5000 }
      sklan:
        datasets: [coil20, mnist, frey, phoneme, google_reviews, abalone, mouse_rna]
        perplexity: 32
        seeds: [0]
        overrides:
          mnist: { max_samples: 6000 }
          phoneme: { perplexity: 64 }
          google_reviews: { perplexity: 64 }
          abalone: { perplexity: 64 }
          mouse_rna: { max_samples: 7941 }
      raw_sklan:
        datasets: [coil20_raw, mnist_raw, frey_raw, phoneme_raw, google_reviews, abalone, mouse_rna]
        perplexity: 32
        seeds: [0, 1, 2]
        overrides:
          google_reviews: { max_samples: 1000 }
          abalone: { max_samples: 1000 }
          mouse_rna: { max_samples: 1000 }
      starts:
        datasets: [mnist]
        perplexity: 30
        seeds: [0]
        scored_samples: 500
        overrides:
          mnist: { max_samples: 10000 }
      exaggeration: { datasets: [digits_raw], perplexity: 30 }
      kernels: { datasets: [umist], perplexity: 30, seeds: [0, 1, 2] }
      divergences: { datasets: [umist], perplexity: 30, seeds: [0] }
      multiscale:
        datasets: [coil20, mnist, frey, phoneme, mouse_rna]
        perplexity: 30
        seeds: [0, 1, 2]
        overrides:
          mnist: { max_samples: 3000 }
          phoneme: { max_samples: 3000 }
          mouse_rna: { max_samples: 3000 }

  # The next three add rows and columns to the paper's tables. Their method `leiden` needs igraph.
  authors: # the paper's data sets, trained as the authors' code trains
    seeds: [0, 1, 2, 3, 4]
    grid: *papers_grid
    table2: { datasets: [snareseq_unit], methods: [entropic, symmetric_entropic] }
    table3:
      datasets: [coil20, olivetti, umist, cumida, scgem, snareseq]
      methods: [tsne, tsnekhorn]
      protocols: [authors]
    companions:
      ablation: { datasets: [coil20, olivetti, umist, scgem, snareseq], perplexity: 30, scored_samples: 200 }
      repulsion:
        datasets: [coil20, olivetti, umist, scgem, snareseq]
        perplexity: 15 # neighbours
        seeds: [0, 1, 2]
        scored_samples: 200

  genomics: # eleven more microarray and single-cell data sets
    seeds: [0, 1, 2, 3, 4]
    grid: *papers_grid
    table2:
      datasets: [genomics]
      methods: [row_stochastic, doubly_stochastic, self_tuning, entropic, symmetric_entropic, leiden, communities]
    table3:
      datasets: [genomics]
      methods: [umap, tsne, tsnekhorn, rank_map]
      protocols: [authors, paper, tuned]
    figure_mixtures: { perplexity: 30 }

  ours: # this project's methods on the paper's data sets, at their defaults
    seeds: [0, 1, 2, 3, 4]
    grid: [30]
    table2:
      datasets: [coil20, olivetti, umist, cifar10, cumida, scgem, snareseq, snareseq_rna]
      methods: [leiden, communities]
    table3:
      datasets: [coil20, olivetti, umist, cifar10, cumida, scgem, snareseq, snareseq_rna]
      methods: [rank_map]
      protocols: [tuned]

  suite: # our methods beside their peers, on the public suite and the pipeline's own labelled sets
    seeds: [0] # its intervals are over the data sets, so the time goes into more of those
    leaderboard:
      datasets: [suite, coil20, olivetti, umist, digits, single_cell, genomics, mouse_rna, iris, wine, breast_cancer]
      methods: [rank_map, opentsne, umap_learn, pacmap, pca, communities, leiden, hdbscan, kmeans, gaussian_mixture]
      max_samples: 2000

  own:
    seeds: [0, 1, 2]
    grid: [10, 30, 50, 100]
    library_grid: [10, 30, 50, 100]
    table2:
      datasets: []
      methods: [row_stochastic, doubly_stochastic, self_tuning, entropic, symmetric_entropic, communities]
    table3: { datasets: [], methods: [umap, tsne, tsnekhorn, rank_map] }
    figure6: { datasets: [] }
    figure8: { datasets: [] }
