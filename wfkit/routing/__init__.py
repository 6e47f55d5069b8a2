"""The route and length of every possible link."""
