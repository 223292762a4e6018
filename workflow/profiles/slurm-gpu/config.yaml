# snakemake --profile workflow/profiles/slurm-gpu. See docs/cluster.md.

# Your site: fill in the account and the CPU partition, or leave them to the cluster's defaults. Name the GPU partition.
default-resources:
  # slurm_account: my_account
  # slurm_partition: my_partition
  turn: 1 # see the end of this file
set-resources:
  embed: &gpu_job
    slurm_partition: gpu
    gpu: 1 # or `gres`, or `gpu_model`. Such a job trains on the GPU, and fails at once if it finds none
  embed_figure: *gpu_job
  embed_companions: *gpu_job
  leaderboard_fit_gpu: # for a method of yours with `gpu: true`. Beside a `gres`, set `gpu: 0`
    slurm_partition: gpu
  # features: *gpu_job # the ResNet is only applied, which takes some minutes on four cores

# But for the group `train`, the rest is as in the profile `slurm`.
executor: slurm
jobs: 100 # in the queue at once
cores: 4 # the most that one job asks for
local-cores: 2 # for downloads, on the submitting host
retries: 2 # each doubles the job's memory and time
keep-going: true
latency-wait: 60 # a shared file system may show a new file late
slurm-init-seconds-before-status-checks: 20

# These take seconds, less than their wait in the queue, so eight go into one submission.
groups:
  embed: train # most fits take seconds on a GPU, so twelve jobs share one
  embed_figure: train
  embed_companions: train
  simulate: simulate
  score: score
  score_companions: score
  leaderboard_score: score
  leaderboard_table: present
  leaderboard_figure: present
  provenance_leaderboard: present
  figure1: present
  figure2: present
  figure3: present
  figure4: present
  figure5: present
  figure6: present
  figure7: present
  figure8: present
  plot: present
  plot_companions: present
  table2: present
  table3: present
  table: present
  table_companions: present
  provenance: present
  provenance_companions: present
  figure_of_study: present
  table_of_study: present
  provenance_of_study: present
group-components:
  train: 12
  preprocess: 8 # its rules name this group themselves, for the data sets that wait for no download
  simulate: 8
  score: 8
  present: 8
# The plugin runs a group's jobs one after another, but Snakemake would plan them side by side and ask for too many
# CPUs and too little time. With one `turn` to a submission, it adds up their times instead.
resources:
  turn: 1
set-resource-scopes:
  turn: local
