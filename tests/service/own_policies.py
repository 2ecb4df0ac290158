"""Policies that go wrong."""

import threading

released = threading.Event()


class Throws:
    def dispatch(self, view):
        raise SystemExit("no")

    def place(self, booking, gaps, view):
        return 1 / 0


class Hangs:
    def dispatch(self, view):
        released.wait()
        return []
