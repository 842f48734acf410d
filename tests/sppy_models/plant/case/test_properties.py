"""Seeded round trips through random dialects, and damaged input that may only raise our own error."""

import csv
import io
import random
from contextlib import suppress

import numpy as np
import pytest

from decomposition.errors import InputError
from sppy_models.plant.reading.loading import load
from tests.case_files import PLANT, local_times, priced, prices, write

DATES = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S%z",
    "%d.%m.%Y %H:%M",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d %b %Y %H:%M",
]
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]
STARTS = ["2023-03-25", "2023-10-28", "2024-02-28", "2024-12-30", "2024-05-03"]


def random_table(generator):
    """Three days in a random dialect: the bytes, the first day, and the sum of each day."""
    choose = generator.choice
    start, (decimal, thousands), encoding = choose(STARTS), choose(MARKS), choose(ENCODINGS)
    times, date_format = local_times(start, 3, minutes=choose([30, 60])), choose(DATES)
    values = [generator.randint(-300_000, 300_000) / 100 for _ in times]
    marks = str.maketrans({".": decimal, ",": thousands, "-": "-" if encoding == "cp1252" else choose("-−")})
    rows = [
        [f"{t:{date_format}}", f"{value:,.2f}".translate(marks), "a, b; c"]
        for t, value in zip(times, values, strict=True)
    ]
    rows = [["Zeit", choose(["Wärme", " WÄRME ", "wärme"]), "note"], *rows[:: choose([1, -1])]]
    order = generator.sample(range(3), 3)
    rows = [[""] * (len(rows) % 2) + [row[index] for index in order] for row in rows]
    rows.insert(generator.randrange(len(rows)), [])
    delimiter, text = choose(",;\t|"), io.StringIO()
    text.write(choose(["", f"sep={delimiter}\n", "Export, March\n\n"]))
    quoting = choose([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=choose(["\n", "\r\n", "\r"])).writerows(rows)
    days = [(t.date() - times[0].date()).days for t in times]
    return text.getvalue().encode(encoding), start, np.bincount(days, values)


@pytest.mark.parametrize("seed", range(8))
def test_a_series_survives_any_dialect(tmp_path, seed):
    generator = random.Random(seed)
    for _ in range(15):
        content, start, sums = random_table(generator)
        assert prices(tmp_path, content, "aggregate: sum", top=f"start: {start}", column="Wärme") == pytest.approx(sums)


JUNK = [
    *":,;[]{}&*!|>'\"%#\t\n\0-. ",
    "<<: ",
    "? ",
    "---\n",
    "null",
    "1e999",
    "-1",
    "0",
    "99999999999",
    "é",
    "\\U",
    "24:00",
]


def damaged(generator, content):
    for _ in range(generator.randint(1, 4)):
        start = generator.randrange(len(content) + 1)
        other = generator.randrange(len(content) + 1)
        junk = generator.choice(
            [generator.choice(JUNK).encode(), generator.randbytes(1), content[other : other + 30], b""]
        )
        content = content[:start] + junk + content[start + generator.choice([0, 1, 3, 40, 10**6 * (other % 3 == 0)]) :]
    return content


def damaged_values(generator, text):
    """Valid YAML with values of the wrong kind, which reaches the checks behind the parser."""
    lines = text.splitlines()
    for index in generator.sample(range(len(lines)), 2):
        colons = [position for position, letter in enumerate(lines[index]) if letter == ":"]
        head = lines[index][: generator.choice(colons)]
        value = generator.choice(
            ["", "null", "[]", "{}", "[[1], {a: b}]", "{a: [1]}", "-1", "0", "1e15", "x", "{file: .}"]
        )
        lines[index] = f"{head}: {value}" + "}" * (head.count("{") - head.count("}"))
    return "\n".join(lines)


KEYS = [
    "",
    "aggregate: sum, fill: 0",
    "aggregate: sum, rows: entries",
    "aggregate: sum",
    "aggregate: mean, fill: linear",
    "fill: previous",
    "aggregate: sum, fill: 0, stamps: end",
]


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::DeprecationWarning")
@pytest.mark.parametrize("seed", range(4))
def test_damaged_input_raises_only_input_errors(tmp_path, seed):
    generator, read = random.Random(seed), []
    for _ in range(40):
        content, start, _ = random_table(generator)
        top = f"start: {start}\n" + generator.choice(["", "period: 1h", "timezone: Europe/Berlin"])
        paths = [
            priced(tmp_path, damaged(generator, content), generator.choice(KEYS), top=top, column="Wärme"),
            write(tmp_path / "bytes.yaml", damaged(generator, PLANT.encode())),
            write(tmp_path / "values.yaml", damaged_values(generator, PLANT)),
        ]
        for path in paths:
            with suppress(InputError):
                read.append(load(path))
    assert 0 < len(read) < 100
    assert all(np.isfinite(case.table(case.energy_price)).all() for case in read)
