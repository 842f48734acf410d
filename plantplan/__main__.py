"""`python -m plantplan` is the `plantplan` command."""

from plantplan.cli import main

if __name__ == "__main__":
    main()
