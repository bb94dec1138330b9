"""Runs the command line as `python -m streamcli`."""

from streamcli.cli.main import main

if __name__ == "__main__":
    main()
