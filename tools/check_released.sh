#!/usr/bin/env bash
# Have the released library write its notebooks, as a user's copy did, and run them on today's.
# The first argument may choose notebooks by their prefixes, as in "01 08".
set -euo pipefail
release=cf590cc
root="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
export PATH="$root/.venv/bin:$PATH" CLUSTERLIB_STATIC=1

mkdir "$scratch/release"
git -C "$root" archive "$release" | tar -x -C "$scratch/release"
(cd "$scratch/release" && python -c 'from clusterlib.workbook.cli import main; main(["workbook", "../course"])')

cd "$scratch/course"
chosen=()
for prefix in ${1:-""}; do
    chosen+=("$prefix"*.ipynb)
done
pytest -q -n auto --dist loadfile --nbval-lax --nbval-current-env ${chosen[@]+"${chosen[@]}"}
