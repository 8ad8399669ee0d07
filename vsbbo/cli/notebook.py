"""A progress bar in a notebook's cell. It needs no widgets, so a saved notebook shows how it ended."""

import sys

from vsbbo.page.fragment import html_text


def is_in_notebook() -> bool:
    """Without importing IPython: if nobody has, there is no kernel."""
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return get_shell is not None and getattr(get_shell(), "kernel", None) is not None


class NotebookBar:
    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        self._handle, self._is_shown = DisplayHandle(), False

    def show(self, line: str, done: int, total: int | None, has_ended: bool) -> None:
        # Without a value, a browser shows a bar that keeps moving.
        share = f' value="{done}" max="{total}"' if total else ' value="1"' if has_ended else ""
        bundle = {"text/plain": line, "text/html": f"<progress{share}></progress> {html_text(line)}"}
        (self._handle.update if self._is_shown else self._handle.display)(bundle, raw=True)
        self._is_shown = True
