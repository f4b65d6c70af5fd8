#!/usr/bin/env bash
# Run the tests with the oldest versions of its own dependencies that pyproject.toml allows.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

uv venv --quiet --python 3.11 "$work/env"
uv pip compile --quiet --python "$work/env" --resolution lowest-direct --no-annotate pyproject.toml >"$work/oldest.txt"
uv pip install --quiet --python "$work/env" --constraint "$work/oldest.txt" --editable ".[test]"
NUMBA_CACHE_DIR="$work/cache" "$work/env/bin/pytest" -n auto "$@"
