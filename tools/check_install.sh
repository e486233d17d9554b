#!/usr/bin/env bash
# Install a wheel, and then the git URL, into a clean environment outside the checkout, and use it.
# Runs the notebooks whose names match the first argument: by default the first, or "*" for all.
# nbgrader is tested here, since in the checkout's environment it would add its menus to JupyterLab.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$root/.venv/bin/python" -m venv env
env/bin/pip wheel --quiet --no-deps --wheel-dir dist "$root"
wheel="$(echo dist/*.whl)"
env/bin/pip install --quiet --constraint "$root/constraints.txt" "${wheel}[workbook]"
export PATH="$scratch/env/bin:$PATH" OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

clusterlib workbook course --student
jupyter execute --timeout=600 course/${1:-01*}.ipynb
clusterlib replicate star bdm traffic pustejovsky_tipton simulation.angrist_pischke | tail -n 1

pip install --quiet --constraint "$root/constraints.txt" "${wheel}[grading]" pytest pytest-xdist
pytest -q -n 2 --noconftest -c /dev/null --rootdir . "$root/tests/grading"

pip install --quiet --force-reinstall --no-deps "git+file://$root"
clusterlib workbook from_git | tail -n 1
clusterlib replicate hsb | tail -n 1

# cffconvert needs an old jsonschema, so it is installed apart.
pip install --quiet --no-warn-conflicts --target cff cffconvert
PYTHONPATH=cff python cff/bin/cffconvert --validate --infile "$root/CITATION.cff"
