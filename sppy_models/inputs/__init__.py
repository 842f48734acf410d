"""Input as people write it: text, YAML, numbers, dates and tables. Knows no plant."""
