"""Drawings of a design, as plain shapes that become SVG."""
