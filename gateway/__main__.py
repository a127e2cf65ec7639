"""Lets `python -m gateway` stand for the `admin-gateway` command."""

from gateway.cli import main

main(prog_name="admin-gateway")
