"""Where substations and turbines go."""
