"""The files of a result folder: how each is written and read."""
