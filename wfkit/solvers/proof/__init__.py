"""Lower bounds over all links, by branch, cut and price on HiGHS."""
