"""The judge of every layout. It works from the inputs alone, and shares no logic with the solvers or the routers."""
