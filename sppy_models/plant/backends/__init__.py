"""The ways in which a compiled plant is solved. Each backend reads the compiled plant, or calls every rule in turn."""
