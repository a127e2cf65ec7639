"""Profiles, and what they say about a request or a reply. No policy."""
