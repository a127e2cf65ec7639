"""A profile's regular expressions: Python's syntax and meaning, with a limit on the work for one request."""

from gateway.cms.patterns.pattern import Pattern, renew_allowance

__all__ = ["Pattern", "renew_allowance"]
