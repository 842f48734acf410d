"""The function behind each command, in the module or package of its name."""
