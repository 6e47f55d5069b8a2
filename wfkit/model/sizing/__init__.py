"""Which cable each link of a given network gets."""
