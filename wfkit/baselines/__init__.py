"""The papers' own methods, kept faithful."""
