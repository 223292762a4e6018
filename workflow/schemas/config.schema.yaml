$schema: "https://json-schema.org/draft/2020-12/schema"
description: The pipeline's configuration. docs/pipeline.md explains each key.
type: object
additionalProperties: false
required: [study, studies, features]
properties:
  study: { type: string }
  skip: { type: [array, string, "null"], items: { type: string }, default: [] }
  data_dir: { type: [string, "null"], default: null }
  device: { type: string, pattern: "^(cpu|auto|cuda(:[0-9]+)?)$", default: cpu }
  engine: { enum: [auto, exact, torch, torch_fused, torch_grid], default: auto }
  full_grids: { type: boolean, default: false }
  features:
    type: object
    additionalProperties: false
    required: [model, size]
    properties:
      model: { type: string }
      size: { type: integer, minimum: 32 }
  datasets:
    type: object
    default: {}
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties: { $ref: "#/$defs/dataset" }
  methods:
    type: object
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties: { $ref: "#/$defs/method" }
  studies:
    type: object
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties: { $ref: "#/$defs/study" }

$defs:
  name: { type: string, pattern: "^[A-Za-z][A-Za-z0-9_-]*$" }
  names: { type: array, uniqueItems: true, items: { type: string } }
  grid: { type: array, uniqueItems: true, items: { type: integer, minimum: 2 } }
  perplexity: { type: integer, minimum: 2 }
  # Names of methods and protocols are checked against their records, in study/methods.py and study/protocols.py.
  choice: { $ref: "#/$defs/names", minItems: 1 }

  # study/config.py adds every option of `snekhorn map` to these keys.
  dataset:
    type: object
    additionalProperties: false
    properties:
      path: { type: [string, array], minLength: 1, minItems: 1, items: { type: string, minLength: 1 } }
      title: { type: string }
      max_samples: { type: [integer, "null"], minimum: 12 }
      place_jobs: { type: integer, minimum: 1, maximum: 1000 } # that place the rows on a `sketch`
      approximate: { type: boolean }
      report: # true, or the options of `snekhorn report`
        type: [boolean, object, "null"]
        additionalProperties: false
        properties:
          metadata: { type: [string, array], minLength: 1, items: { type: string, minLength: 1 } }
          join_column: { type: string }
          names: { type: string, minLength: 1 }
          n_clusters: { type: integer, minimum: 1 }
          survival: { type: [string, array], minItems: 2, maxItems: 2, items: { type: string } }
          sample_column: { type: string }
          condition_column: { type: string }
          reference: { type: [string, number] }
      grid: { $ref: "#/$defs/grid" }
      cluster_grid: { $ref: "#/$defs/grid" }
      library_grid: { $ref: "#/$defs/grid" }

  method:
    type: object
    additionalProperties: false
    required: [estimator, makes]
    properties:
      estimator: { type: string, pattern: "^[\\w-]+(\\.\\w+)*[.:]\\w+$" }
      makes: { enum: [maps, clusters] }
      title: { type: string }
      options: { type: object, propertyNames: { type: string } }
      arguments:
        type: object
        additionalProperties: false
        properties:
          seed: { type: string }
          n_components: { type: string }
          n_clusters: { type: string }
      parameter: { type: string, minLength: 1 }
      grid: { type: array, uniqueItems: true, items: { type: number, minimum: 0 } }
      conda: { type: string, minLength: 1 }
      gpu: { type: boolean }

  leaderboard:
    type: object
    additionalProperties: false
    required: [methods]
    properties:
      datasets: { $ref: "#/$defs/names", default: [] }
      folder: { type: string, minLength: 1 }
      methods: { $ref: "#/$defs/choice" }
      seeds: { $ref: "#/$defs/study/properties/seeds" }
      max_samples: { type: integer, minimum: 12 }
      max_seconds: { type: number, exclusiveMinimum: 0, default: 300 }
      max_megabytes: { type: number, exclusiveMinimum: 0, default: 4000 }
      shown: { $ref: "#/$defs/names" }

  maps:
    type: object
    additionalProperties: false
    required: [datasets, perplexity]
    properties:
      datasets: { $ref: "#/$defs/names", minItems: 1 }
      perplexity: { $ref: "#/$defs/perplexity" }

  experiment:
    type: object
    additionalProperties: false
    required: [datasets, perplexity]
    properties:
      datasets: { $ref: "#/$defs/names", minItems: 1 }
      perplexity: { $ref: "#/$defs/perplexity" }
      seeds: { $ref: "#/$defs/study/properties/seeds" }
      scored_samples: { type: integer, minimum: 1, default: 2000 }
      overrides:
        type: object
        default: {}
        additionalProperties:
          type: object
          additionalProperties: false
          properties:
            perplexity: { $ref: "#/$defs/perplexity" }
            max_samples: { type: integer, minimum: 12 }

  study:
    type: object
    additionalProperties: false
    required: [seeds]
    properties:
      seeds: { type: array, minItems: 1, uniqueItems: true, items: { type: integer, minimum: 0, maximum: 4294967295 } }
      grid: { $ref: "#/$defs/grid", minItems: 1 }
      library_grid: { $ref: "#/$defs/grid" }
      max_iter: { type: integer, minimum: 1, default: 2000 }
      table2:
        type: object
        additionalProperties: false
        required: [datasets]
        properties:
          datasets: { $ref: "#/$defs/names" }
          methods:
            $ref: "#/$defs/choice"
            default: [row_stochastic, doubly_stochastic, self_tuning, entropic, symmetric_entropic]
      table3:
        type: object
        additionalProperties: false
        required: [datasets]
        properties:
          datasets: { $ref: "#/$defs/names" }
          methods: { $ref: "#/$defs/choice", default: [umap, tsne, tsnekhorn] }
          library_methods: { $ref: "#/$defs/names", default: [umap, tsne] }
          protocols: { $ref: "#/$defs/choice", default: [paper, tuned, library] }
      figure1: { $ref: "#/$defs/maps" }
      figure2:
        type: object
        additionalProperties: false
        required: [perplexity]
        properties:
          perplexity: { $ref: "#/$defs/perplexity", maximum: 89 }
      figure3:
        type: object
        additionalProperties: false
        required: [noise, perplexity]
        properties:
          noise: { type: array, minItems: 1, uniqueItems: true, items: { type: number, exclusiveMinimum: 0 } }
          perplexity: { $ref: "#/$defs/perplexity", maximum: 89 }
      figure5:
        type: object
        additionalProperties: false
        required: [n_samples, n_features, perplexity]
        properties:
          n_samples: { type: integer, minimum: 12 }
          n_features: { type: integer, minimum: 2 }
          perplexity: { $ref: "#/$defs/perplexity" }
      figure6:
        type: object
        additionalProperties: false
        required: [datasets]
        properties:
          datasets: { $ref: "#/$defs/names" }
          methods: { $ref: "#/$defs/choice", default: [entropic, symmetric_entropic] }
      figure7: { $ref: "#/$defs/maps" }
      figure8:
        type: object
        additionalProperties: false
        required: [datasets]
        properties:
          datasets: { $ref: "#/$defs/names" }
      figure_mixtures:
        type: object
        additionalProperties: false
        required: [perplexity]
        properties:
          perplexity: { $ref: "#/$defs/perplexity", maximum: 338 }
      leaderboard: { $ref: "#/$defs/leaderboard" }
      companions:
        type: object
        additionalProperties: { $ref: "#/$defs/experiment" }
        properties:
          graph_coupling: { $ref: "#/$defs/experiment" }
          sklan: { $ref: "#/$defs/experiment" }
          divergences: { $ref: "#/$defs/experiment" }
          multiscale: { $ref: "#/$defs/experiment" }
