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
# These two cells check the release's Conley-Taber test, which has been corrected.
corrected=(--deselect "04_few_clusters.ipynb::Cell 18" --deselect "04_few_clusters.ipynb::Cell 19")
pytest -q -n auto --dist loadfile --nbval-lax --nbval-current-env "${corrected[@]}" \
    ${chosen[@]+"${chosen[@]}"}
