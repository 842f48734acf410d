"""Made-up records."""

from benchmarks.runs import RECORD_FORMAT, Record


def record(run, /, *gaps, **values):
    """A run whose plan costs 100, and that proves each (seconds, gap)."""
    history = [(seconds, 100, 100 * (1 - gap)) for seconds, gap in gaps]
    usual = {"format": RECORD_FORMAT, "status": "feasible", "cost": 100, "replay": "clean", "megabytes": [200, 300]}
    return Record(run, usual | {"history": history, "seconds": gaps[-1][0], "gap": gaps[-1][1]} | values)
