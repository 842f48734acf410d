"""What the commands share: the clock, the MPI job, interrupts, options and errors."""
