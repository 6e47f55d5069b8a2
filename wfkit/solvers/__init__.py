"""Finding the cheapest layout, and proving how close it is."""
