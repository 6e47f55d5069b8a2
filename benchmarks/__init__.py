"""Measurements of wfkit against its targets and its peers. Run `python -m benchmarks --help`."""
