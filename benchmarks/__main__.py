"""Runs all benchmarks, or those named. They want two idle cores, and Linux or macOS.

    python -m benchmarks
    python -m benchmarks solvers networks
    python -m benchmarks solvers:white networks:urban,search

Each module runs in a process of its own, and so can also be run as `python -m benchmarks.NAME`.
"""

import os
import subprocess
import sys

from campaign.process import ONE_THREAD

MODULES = ("solvers", "designs", "accuracy", "outage", "networks", "campaigns", "driver")


def main(asked: list[str]) -> None:
    chosen = [each.replace(":", ",").split(",") for each in asked or MODULES]
    if unknown := [name for name, *_ in chosen if name not in MODULES]:
        sys.exit(f"no benchmark is called {unknown[0]}. There are: {', '.join(MODULES)}")
    commands = [[sys.executable, "-m", f"benchmarks.{name}", *rest] for name, *rest in chosen]
    codes = [subprocess.call(command, env=os.environ | ONE_THREAD) for command in commands]
    sys.exit(any(codes))


if __name__ == "__main__":
    main(sys.argv[1:])
