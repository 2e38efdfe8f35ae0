"""Panels, scales, legends and lettering."""
