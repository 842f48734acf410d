"""Case files and state files: their keys, their checks, and the case that they are read into."""
