#!/bin/sh
# Run one of the studies in benchmarks/studies: ./run_bench.sh [NAME] [options of plantplan bench].
set -eu
project=$(cd "$(dirname "$0")" && pwd)
python=$project/.venv/bin/python

if ! "$python" -c "import highspy, matplotlib, mpi4py, numba" 2>/dev/null; then
    echo "Installing plantplan in $project/.venv" >&2
    [ -x "$python" ] || "${PYTHON:-python3}" -m venv "$project/.venv"
    "$python" -m pip install --quiet --editable "$project"
fi

name=quick
case ${1:--} in -*) ;; *) name=$1 && shift ;; esac
export PYTHONPATH="$project${PYTHONPATH:+:$PYTHONPATH}"
exec "$python" -m plantplan bench "$project/benchmarks/studies/$name.yaml" --out "benchmark-results/$name" "$@"
