"""The rules, one to a file. No HTTP."""
