#!/bin/sh
# Run benchmark suites; see docs/explanation/benchmarks.md, or ./run_bench.sh --help.
set -eu
project=$(cd "$(dirname "$0")" && pwd)
python=$project/.venv/bin/python

if ! "$python" -c "import highspy, matplotlib, mpi4py, numba" 2>/dev/null; then
    echo "Installing plantplan in $project/.venv" >&2
    [ -x "$python" ] || "${PYTHON:-python3}" -m venv "$project/.venv"
    "$python" -m pip install --quiet --editable "$project"
fi

PYTHONPATH=$project${PYTHONPATH:+:$PYTHONPATH} exec "$python" -m benchmarks "$@"
