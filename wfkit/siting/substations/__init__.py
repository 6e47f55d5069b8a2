"""Where substations go."""
