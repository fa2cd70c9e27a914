"""Runs a module as slowly as a small computer would: `throttle SHARE MODULE [ARGUMENT...]`.

After each millisecond of work it sleeps until all its threads have had only their share of a core. A
control group's quota is enforced only at the kernel's ticks, and then freezes a process for 40 ms.
Stopping it by signals wakes each of DDS's threads twice a slice, which takes much of the share.
The first slice after a wait runs at full speed, so a short callback answers sooner than it truly would.
"""

from __future__ import annotations

import runpy
import signal
import sys
import time

_SLICE = 0.001  # s


def hold_to(share: float) -> None:
    """Give this process a share of a core from now on, and make it pay for its start too."""
    worked = 0.0
    paid = time.monotonic() - time.process_time()

    def pay(*_: object) -> None:
        nonlocal worked, paid
        before, worked = worked, time.process_time()
        now = time.monotonic()
        paid = max(paid + (worked - before) / share, now - _SLICE)
        time.sleep(max(0.0, paid - now))
        signal.setitimer(signal.ITIMER_REAL, _SLICE)

    signal.signal(signal.SIGALRM, pay)
    pay()


if __name__ == "__main__":
    hold_to(float(sys.argv[1]))
    del sys.argv[:2]
    try:
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    finally:
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
