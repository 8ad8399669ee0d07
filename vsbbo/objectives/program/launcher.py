"""A script that mounts an evaluation's overlays in a namespace of its own, and then becomes the program.

It is a process apart because one with threads may not enter a user namespace. Each evaluation waits for it
to start, so it imports little. Its arguments: the pipe for its report, the folder for the read-only view,
the number of layers, four words for each layer, the program's file, and the command.
"""

import ctypes
import errno
import os
import sys
import time

MOUNTED = b"mounted"  # its report once the overlays stand; the number of any error comes last

_CLONE_NEWNS, _CLONE_NEWUSER = 0x20000, 0x10000000
_MS_BIND, _MS_REC, _MS_SLAVE = 0x1000, 0x4000, 0x80000
_MOUNT_SETATTR, _AT_FDCWD, _AT_RECURSIVE, _MOUNT_ATTR_RDONLY = 442, -100, 0x8000, 1
_IGNORED_BY_PYTHON = (13, 25)  # SIGPIPE and SIGXFSZ


def _call(name: str, *arguments: object) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments) == -1:
        raise OSError(ctypes.get_errno(), name)


def _mount(source: str, target: str, flags: int, kind: bytes | None = None, options: str = "") -> None:
    _call("mount", os.fsencode(source), os.fsencode(target), kind, ctypes.c_ulong(flags), options.encode())


def _enter_namespace() -> None:
    user, group = os.geteuid(), os.getegid()
    # In a user namespace, root would lose its rights to the files of others.
    _call("unshare", _CLONE_NEWNS | (_CLONE_NEWUSER if user else 0))
    maps = {"setgroups": "deny", "uid_map": f"{user} {user} 1", "gid_map": f"{group} {group} 1"}
    for name, text in maps.items() if user else ():
        with open(f"/proc/self/{name}", "wb", buffering=0) as file:  # noqa: PTH123
            file.write(text.encode())
    _mount("none", "/", _MS_REC | _MS_SLAVE)  # so that no mount made here is seen outside


def _mount_read_only_view(view: str) -> None:
    _mount("/", view, _MS_BIND | _MS_REC)
    change = (ctypes.c_uint64 * 4)(_MOUNT_ATTR_RDONLY)
    number, start, size = map(ctypes.c_long, (_MOUNT_SETATTR, _AT_FDCWD, ctypes.sizeof(change)))
    _call("syscall", number, start, os.fsencode(view), ctypes.c_long(_AT_RECURSIVE), change, size)


def _mount_overlay(lower: str, upper: str, scratch: str) -> None:
    """On its own upper folder, so that what the program writes has the same path outside."""
    # Without such attributes it would be mounted all the same, but a removed folder could not be made again.
    os.setxattr(scratch, "user.vsbbo", b"")
    # Descriptors stand for the paths, in which a comma or a colon would end the option.
    paths = [f"/proc/self/fd/{os.open(path, os.O_PATH)}" for path in (lower, upper, scratch)]
    # Unless it is volatile, its end waits until the whole disk is synced.
    options = "lowerdir={},upperdir={},workdir={},userxattr,volatile".format(*paths)
    _mount("overlay", upper, 0, b"overlay", options)
    # The kernel makes these without any rights, and `rm -r` would fail on a folder that stays behind.
    for parent, folders, _ in os.walk(scratch):
        for name in folders:
            os.chmod(f"{parent}/{name}", 0o700)  # noqa: PTH101


def _become(program: str, words: list[str]) -> None:
    for number in _IGNORED_BY_PYTHON:
        _call("signal", number, None)
    with open("/proc/self/environ", "rb") as file:  # noqa: PTH123 (Python may have added LC_CTYPE to its own)
        environment = dict(each.split(b"=", 1) for each in file.read().split(b"\0") if b"=" in each[1:])
    for pause in (0.001, 0.01, 0.1, 1, None):
        try:
            os.execve(program, words, environment)
        except OSError as error:
            if error.errno != errno.ETXTBSY or pause is None:  # see `group._started`
                raise
            time.sleep(pause)


def _main(pipe: str, view: str, count: str, *rest: str) -> None:
    os.set_inheritable(int(pipe), False)
    end = 4 * int(count)
    try:
        _enter_namespace()
        _mount_read_only_view(view)
        for start in range(0, end, 4):
            lower, upper, scratch, is_needed = rest[start : start + 4]
            try:
                _mount_overlay(lower, upper, scratch)
            except OSError:
                if is_needed:
                    raise
                _mount(view + lower, upper, _MS_BIND | _MS_REC)
        os.write(int(pipe), MOUNTED)
        _become(rest[end], list(rest[end + 1 :]))
    except OSError as error:
        os.write(int(pipe), str(error.errno).encode())
        sys.exit(1)


if __name__ == "__main__":
    _main(*sys.argv[1:])
