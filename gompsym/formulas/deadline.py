"""A time limit on work in sympy or mpmath, neither of which has one of its own."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import mpmath

from gompsym.errors import ComputationError


class OutOfTime(ComputationError):
    """The work did not end within its time limit."""


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Raise OutOfTime from the block once `seconds` have passed.

    Unlike an alarm signal, this works in any thread and on any system, and limits can be nested. The block is
    stopped between two Python instructions, so one long call into C runs to its end first.
    """

    class Expired(BaseException):
        """This limit's own, and no Exception, so that no handler inside the block can swallow it."""

    thread, precision = ctypes.c_ulong(threading.get_ident()), mpmath.mp.prec
    running = threading.Lock()

    def stop() -> None:
        with running:
            if not timer.finished.is_set():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Expired))

    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), stop)
    timer.daemon = True
    try:
        try:
            timer.start()
            yield
        finally:
            with running:
                timer.cancel()
    except Expired:
        mpmath.mp.prec = precision
        raise OutOfTime(f"no answer within {seconds:g} s") from None
