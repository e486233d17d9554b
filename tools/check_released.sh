#!/usr/bin/env bash
# Have each released library write its notebooks and problem sets, and run them on today's.
# The first argument may choose notebooks by their prefixes, as in "01 08".
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
export PATH="$root/.venv/bin:$PATH" CLUSTERLIB_STATIC=1
cd "$scratch"

for names in "$root"/tests/reference/released_*.json; do
    release="$(basename "$names" .json)"
    release="${release#released_}"
    mkdir -p "source/$release"
    git -C "$root" archive "$release" | tar -x -C "source/$release"
    write="import sys; from clusterlib.workbook.cli import main; sys.exit(main(sys.argv[1:]))"
    (cd "source/$release" && python -c "$write" workbook "../../$release")
    if grep -q -e --problem-sets "$names"; then
        (cd "source/$release" && python -c "$write" workbook course --problem-sets)
        cp "source/$release"/course/source/*/*.ipynb "$release"
    fi
done
rm -r source

shopt -s nullglob
chosen=()
for prefix in ${1:-""}; do
    chosen+=(*/"$prefix"*.ipynb)
done
# These two cells check that release's Conley-Taber test, which has been corrected.
corrected=cf590cc/04_few_clusters.ipynb
pytest -q -n auto --dist loadfile --nbval-lax --nbval-current-env --rootdir . \
    --deselect "$corrected::Cell 18" --deselect "$corrected::Cell 19" ${chosen[@]+"${chosen[@]}"}
