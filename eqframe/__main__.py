"""`python -m eqframe`."""

from eqframe.cli import main

if __name__ == "__main__":
    main()
