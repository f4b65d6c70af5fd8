#!/usr/bin/env bash
# Install the wheel, the sdist and the last commit's git URL in clean environments outside the
# checkout, and run the README's example in each. The arguments are the Pythons to try.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

uv build --quiet --out-dir dist "$checkout"
cp "$checkout/examples/peru.py" .
for python in "${@:-python3}"; do
    for source in dist/*.whl dist/*.tar.gz "git+file://$checkout"; do
        rm -rf env
        uv venv --quiet --python "$python" env
        uv pip install --quiet --python env "$source"
        test -e env/lib/*/site-packages/xctw/py.typed
        env/bin/python peru.py 2>log >said || { cat log; exit 1; }
        echo "$(env/bin/python --version), ${source%%:*}: $(grep 'mode 1: 3.10 m/s' said)"
        grep -q 'mode 1: 3.10 m/s' said
    done
done
