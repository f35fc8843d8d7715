"""`python -m fishguide` is the `fishguide` command."""

from fishguide.cli.main import main

main()
