"""`python -m apcli` is `apcluster`."""

from apcli.cli.main import main

if __name__ == "__main__":
    main()
