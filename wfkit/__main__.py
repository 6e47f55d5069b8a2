"""`python -m wfkit` is the `wfkit` command."""

from wfkit.cli import main

main()
