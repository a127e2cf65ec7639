"""One event type, and what listens to it."""
