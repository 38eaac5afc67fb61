"""`python -m composite` is the `hl2` command."""

from composite.cli import main

if __name__ == "__main__":
    main()
