"""Exit statuses. 0 is done."""

FAILED = 1
BAD_INPUT = 2
NO_LAYOUT = 3
