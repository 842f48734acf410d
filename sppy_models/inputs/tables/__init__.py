"""Series from CSV and xlsx tables: cells, number and date styles, time, and periods."""
