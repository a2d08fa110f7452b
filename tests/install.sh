#!/usr/bin/env bash
# Install the committed package from a wheel and from a git URL, and solve a queue with each, away
# from the checkout and with only the dependencies that qlib declares. Run by `make install-test`.
set -euo pipefail

checkout=$(git rev-parse --show-toplevel)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH

git clone --quiet "$checkout" source
uv build --quiet --system-certs --wheel --out-dir wheels source

for package in wheels/*.whl "git+file://$work/source"; do
    rm -rf env
    uv venv --quiet --python "$(command -v python)" env
    uv pip install --quiet --system-certs --python env --constraint source/constraints.txt "$package"
    env/bin/python - <<'PYTHON'
import math
import sys
from pathlib import Path

import qlib

home = Path(qlib.__file__).parent
assert home.is_relative_to(sys.prefix), home
for name in ("py.typed", "lecture/book.mplstyle", "lecture/sliders.js"):
    assert (home / name).exists(), name

queue = qlib.Queue(qlib.Poisson(0.5), qlib.Exponential(rate=1))
assert math.isclose(queue.solve().number.mean(), 1)
assert math.isclose(qlib.simulate(queue, customers=10**6, seed=1).number.mean().value, 1, rel_tol=0.05)
PYTHON
    echo "Installed from $package, qlib solves and simulates a queue."
done
