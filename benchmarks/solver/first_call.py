"""The wall time of a new process that calls `minimize`: with an empty cache, and after that."""

import os
import subprocess
import sys
import tempfile
import time

PROGRAM = "import vsbbo; vsbbo.minimize(lambda x: x @ x, [1, 2])"


def seconds(cache):
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", PROGRAM], env=os.environ | {"VSBBO_CACHE": cache}, check=True)
    return time.perf_counter() - started


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(f"First process: {seconds(folder):.1f} s")
        print(f"Later ones: {sorted(seconds(folder) for _ in range(5))[2]:.2f} s (median of 5)")
