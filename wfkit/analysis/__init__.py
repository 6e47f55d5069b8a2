"""What follows from a layout: whether it keeps the rules, its power flow, its failures."""
