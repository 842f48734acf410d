"""The building blocks of a case file's keys: sections, times and series, and how their values are read."""
