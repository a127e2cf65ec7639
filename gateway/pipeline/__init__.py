"""A request's way through the gateway. Start at `flow.py`."""
