"""Case files and the immutable case they are read into."""
