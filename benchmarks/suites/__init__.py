"""One module per benchmark: its docstring is the title, and `run(bench)` measures it."""
