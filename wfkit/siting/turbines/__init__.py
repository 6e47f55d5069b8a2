"""Where turbines go."""
