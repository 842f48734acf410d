"""One function per figure, each giving a `Chart`, or None where the results hold nothing for it."""
