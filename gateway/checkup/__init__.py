"""Looks at a set-up: which CMS is there, whether everything can be reached, what is unsafe, and if a sign-in works."""
