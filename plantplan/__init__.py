"""Plan a process plant's production, utilities and cleaning under uncertainty."""
