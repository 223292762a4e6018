#!/usr/bin/env bash
# Snakemake runs this in the new environment, from the working directory, which is another project's when we are
# its module. workflow/rules/common.smk says where snekhorn's clone is.
set -euo pipefail
python -m pip install --prefer-binary --constraint "$SNEKHORN_CLONE/envs/constraints.txt" --editable "${SNEKHORN_CLONE}[demo]" rdata openTSNE pacmap
