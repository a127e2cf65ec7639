"""Looks at a set-up without running it: which CMS is there, whether everything can be reached, and what is unsafe."""
