#!/usr/bin/env bash
# Run the tests with the oldest versions of its own dependencies that pyproject.toml allows.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Later pyparsings warn of how the oldest Matplotlib calls them.
echo "pyparsing<3.3" >"$work/limits.txt"
uv venv --quiet --python 3.11 "$work/env"
uv pip compile --quiet --python "$work/env" --resolution lowest-direct --extra test \
    --constraints "$work/limits.txt" pyproject.toml >"$work/oldest.txt"
uv pip install --quiet --python "$work/env" --requirements "$work/oldest.txt" --editable .
NUMBA_CACHE_DIR="$work/cache" "$work/env/bin/pytest" -n auto "$@"
