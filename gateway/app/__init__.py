"""Builds every object, hands each its collaborators, and starts and stops the whole."""

from gateway.app.running import Running, open_gateway, run_gateway

__all__ = ["Running", "open_gateway", "run_gateway"]
