"""`python -m vsbbo_cluster.node ARGUMENTS` is `ray start --block ARGUMENTS` for a machine that others share.

It asks no cloud metadata address, keeps its files in a private folder, and leaves nothing behind.
"""

import multiprocessing
import os
import signal
import sys
from pathlib import Path
from unittest.mock import patch

from ray._private.node import Node
from ray.scripts.scripts import start

from vsbbo_cluster.embedded import private_folder, without_api_server


def serve(arguments: list[str]) -> int:
    """Until SIGTERM, or the end of the cluster. Returns the exit status."""
    with private_folder() as (folder, mark):
        # In a child, since Ray ends its process without any cleaning when one of its parts dies.
        node = multiprocessing.get_context("fork").Process(target=_start, args=(arguments, folder, mark))
        node.start()
        signal.signal(signal.SIGTERM, lambda *_: node.terminate())
        node.join()
    return 1 if node.exitcode else 0


def _start(arguments: list[str], folder: Path, mark: dict[str, str]) -> None:
    os.environ.update(mark, RAY_USAGE_STATS_ENABLED="0", RAY_TMPDIR=str(folder))
    # Ray opens its own folder to all users. Counting TPUs asks a cloud metadata address.
    usual = ["--block", f"--temp-dir={folder / 'r'}", '--resources={"TPU": 0}']
    with without_api_server(), patch.object(Node, "start_ray_client_server", lambda *_: None):
        start.main([*usual, *arguments], "python -m vsbbo_cluster.node")


if __name__ == "__main__":
    sys.exit(serve(sys.argv[1:]))
