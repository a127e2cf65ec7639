"""Rehearses a real sign-in, as a browser would, through a temporary gateway."""
