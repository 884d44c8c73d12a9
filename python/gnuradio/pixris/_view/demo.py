"""`pixris demo --gui`: the closed loop in a window, wired like examples/live_view.grc."""

import signal
import subprocess
import sys

from pixris.control import ControllerProcess
from pixris.errors import InputError
from pixris.study.demo_run import DemoRun

from .._demo import loop_for
from .._demo_watch import keep_busy
from ..live_view import live_view

_PERIOD_S = 0.1
_PROBE = "from PyQt5.QtWidgets import QApplication; app = QApplication([])"


def show_demo(run: DemoRun) -> int:
    """Run until the window is closed or a signal comes, and return the exit status."""
    _check_display()
    import pyqtgraph
    from PyQt5.QtWidgets import QApplication

    from .window import DemoWindow

    # Its sweep of every object at exit makes torch print a warning.
    pyqtgraph.setConfigOption("exitCleanup", False)

    print(
        "Opening the live view; close it or press Ctrl-C to stop. The first run compiles the search.",
        flush=True,
    )
    app = QApplication(["pixris"])
    with ControllerProcess() as controller:
        loop = loop_for(run, controller.endpoint, controller.surface_endpoint, period_s=_PERIOD_S)
        view = live_view(run.scenario)
        loop.msg_connect(loop.beamformer, "state", view, "state")
        loop.msg_connect(loop.beamformer, "rates", view, "rates")
        loop.msg_connect(loop.estimator, "directions", view, "directions")
        loop.msg_connect(loop.receivers, "report", view, "report")
        loop.msg_connect(loop.publisher, "acks", view, "acks")
        loop.msg_connect(loop.precoder, "queue", view, "queue")
        assert loop.precoder.sender is not None
        keep_busy(loop, loop.precoder, loop.precoder.sender, run.frame)
        window = DemoWindow(run, loop, view.widget())
        window.show()
        loop.start()
        try:
            # Python sees a signal at the view's next tick.
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda received, _: app.exit(128 + received))
            return int(app.exec_())
        finally:
            loop.stop()
            loop.wait()


def _check_display() -> None:
    """Qt aborts a process that cannot reach its display, so a child tries first."""
    try:
        import PyQt5.QtWidgets  # noqa: F401
        import pyqtgraph  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"--gui needs PyQt5 and pyqtgraph ({error}). Debian: apt install python3-pyqt5 python3-pyqtgraph"
        ) from None
    if subprocess.run([sys.executable, "-P", "-c", _PROBE], capture_output=True).returncode:
        raise InputError(
            "--gui needs a display, and Qt cannot open one. Check DISPLAY; over ssh, connect with -X. "
            "Without --gui the demo needs none"
        )
