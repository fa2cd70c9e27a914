"""`python -m parc_core` is the `parc` command."""

from parc_core.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
