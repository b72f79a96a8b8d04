"""python -m benchmarks.readers [csv|json|wire]...

Speeds are per second of processor time. Ours include checking every value and packing addresses.
"""

import subprocess
import sys

PARTS = ("csv", "json", "wire")


def main() -> None:
    parts, failures = sys.argv[1:] or PARTS, 0
    if not set(parts) <= set(PARTS):
        raise SystemExit(f"choose from {', '.join(PARTS)}")
    for part in parts:  # each in a process of its own, so that its heap does not slow the next
        failures += subprocess.call([sys.executable, "-m", f"benchmarks.readers.{part}"]) != 0
        print(flush=True)
    raise SystemExit(1 if failures else 0)


if __name__ == "__main__":
    main()
