"""Progress on standard error: a bar in a terminal, and a line now and then in a log."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from types import TracebackType
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

_LOG_INTERVAL_S = 30
_PATIENCE_S = 5


class Reporter:
    def __init__(self, *, quiet: bool = False) -> None:
        self._console = Console(stderr=True, quiet=quiet, force_jupyter=False)
        # A reader that leaves, as `head` does, must not end the campaign.
        self._console.on_broken_pipe = self._fall_silent  # type: ignore[method-assign]
        self._bar = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}"),
            console=self._console,
            disable=not self._console.is_terminal,
            refresh_per_second=2,
        )
        self._task = self._bar.add_task("", total=None)
        self._total = self._finished = self._failed = 0
        self._started = self._logged = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        if self._bar.live.is_started:
            self._bar.stop()
        elif self._finished:
            self.say(self._state())

    def say(self, text: str) -> None:
        self._console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)

    @contextmanager
    def if_slow(self, text: str) -> Iterator[None]:
        timer = threading.Timer(_PATIENCE_S, self.say, [text])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def expect(self, realizations: int) -> None:
        if not self._total:
            self._started = self._logged = time.monotonic()
            self._bar.start()
        self._total += realizations
        self.advance(0, 0)

    def advance(self, done: int, failed: int) -> None:
        self._finished, self._failed = self._finished + done + failed, self._failed + failed
        state = self._state()
        self._bar.update(self._task, total=self._total, completed=self._finished, description=state)
        if self._bar.disable and time.monotonic() - self._logged > _LOG_INTERVAL_S:
            self._logged = time.monotonic()
            self.say(state)

    def _fall_silent(self) -> None:
        self._console.quiet = True

    def _state(self) -> str:
        state = f"{self._finished:,}/{self._total:,} realizations"
        if self._finished:
            rate = self._finished / max(time.monotonic() - self._started, 1e-6)
            left = timedelta(seconds=round((self._total - self._finished) / rate))
            state += f", {rate:,.{0 if rate >= 10 else 2}f}/s, {left} left"
        return state + f", {self._failed:,} failed" * bool(self._failed)
