"""What is planned: models behind the protocols of `decomposition`. Internal, except as docs/api.md lists."""
