"""Programs that start a Ray of their own. test_embedded.py runs each in a new process, by name."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import ray

from vsbbo.errors import InputError, WorkError
from vsbbo_cluster import connect
from vsbbo_cluster.calls import Call


def report(**facts):
    print(json.dumps(facts), flush=True)


def values(pool, function, arguments):
    return [result.value for result in pool.map(function, [[Call(argument)] for argument in arguments])]


def meet(name):
    """Returns only if three calls run at once."""
    print("printed by a call")
    Path(f"{name}.here").touch()
    while len(list(Path().glob("*.here"))) < 3:
        time.sleep(0.01)
    return sorted(os.sched_getaffinity(0))


def ordinary_use():
    core = min(os.sched_getaffinity(0))
    os.sched_setaffinity(0, {core})
    environment, handler = dict(os.environ), signal.getsignal(signal.SIGTERM)
    with connect() as pool:
        default_workers = pool.workers
    with connect(workers=3) as pool:
        affinities = values(pool, meet, "abc")
        unchanged_inside = environment == dict(os.environ)
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = [c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"]
        stranger = knock_without_token(ray.get_runtime_context().gcs_address)
    report(
        default_workers=default_workers,
        pinned=affinities == [[core]] * 3,
        restored=[
            unchanged_inside,
            environment == dict(os.environ),
            handler == signal.getsignal(signal.SIGTERM),
        ],
        listening=listening,
        stranger=stranger,
        left=[process.pid for process in family[1:] if process.is_running() and process.status() != "zombie"],
    )


def knock_without_token(address):
    code = f"from ray._raylet import GcsClient; GcsClient(address={address!r}).internal_kv_get(b'a')"
    environment = os.environ | {"RAY_AUTH_MODE": "disabled"}
    return subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    ).stderr


def start_program_and_wait(_):
    program = subprocess.Popen(["sleep", "3600"], start_new_session=True)
    Path("started").touch()
    program.wait()


def endless():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with connect(workers=1) as pool:
        values(pool, start_program_and_wait, [None])


def short_of_memory():
    """Ray's monitor takes the node for full, and kills each worker."""
    os.environ |= {"RAY_memory_usage_threshold": "0.0001", "RAY_memory_monitor_refresh_ms": "50"}
    with connect(workers=1) as pool:
        try:
            (result,) = pool.map(time.sleep, [[Call(60)]])
            report(said=result.failure.message)
        except WorkError as error:
            report(said=str(error))


def attempt(address):
    try:
        with connect(address=address):
            return "joined"
    except (InputError, WorkError) as error:
        return f"{type(error).__name__}: {error}"


def addresses():
    os.environ["RAY_AUTH_TOKEN"] = "0" * 64  # Without one, Ray would give up before it connects.
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{own.getsockname()[1]}"
        closed = attempt(address)
        own.listen()
        started = time.monotonic()
        silent = attempt(address)
        waited = time.monotonic() - started
        malformed = [attempt(text) for text in ("127.0.0.1", "127.0.0.1:port", f"ray://{address}")]
    report(closed=closed, silent=silent, waited=waited, malformed=malformed)


if __name__ == "__main__":
    globals()[sys.argv[1]]()
