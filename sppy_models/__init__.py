"""What is planned: models behind the protocols of `decomposition`. Internal, except as the manual names it."""
