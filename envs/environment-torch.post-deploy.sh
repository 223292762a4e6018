#!/usr/bin/env bash
# As environment.post-deploy.sh, with torch.
set -euo pipefail
python -m pip install --prefer-binary --constraint "$SNEKHORN_CLONE/envs/constraints.txt" --editable "${SNEKHORN_CLONE}[workflow]" openTSNE pacmap
