"""Figures, maps, panels and pages."""
