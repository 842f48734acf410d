"""How a two-stage problem is solved. Knows no plant. Internal, except as the manual names it."""
