"""Wind farm cable networks of least lifetime cost."""
