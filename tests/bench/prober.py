"""Another caller, in its own process: keeps asking between two lines of input, and prints its longest wait."""

import select
import socket
import sys
import time


def cpu_clock(pid):
    """Linux's clock of another process's CPU time. It is exact while that process waits, and else a tick behind."""
    return lambda: time.clock_gettime((~pid << 3) | 2)


def main(port, pid):
    cpu = cpu_clock(pid)
    while sys.stdin.readline():
        longest_cpu = longest_wall = 0
        with socket.create_connection(("127.0.0.1", port)) as link:
            print("asking", flush=True)
            while not select.select([sys.stdin], [], [], 0.0005)[0]:
                used, began = cpu(), time.perf_counter()
                link.sendall(b"GET /_gateway/health/live HTTP/1.1\r\nHost: gateway\r\n\r\n")
                while (received := link.recv(4096)) and not received.endswith(b"}"):
                    pass
                longest_cpu, longest_wall = (
                    max(longest_cpu, cpu() - used),
                    max(longest_wall, time.perf_counter() - began),
                )
        sys.stdin.readline()
        print(longest_cpu, longest_wall, flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
