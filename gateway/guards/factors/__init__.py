"""The second factor: who is asked for what, each method, and a challenge's life."""
