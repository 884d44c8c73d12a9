"""The live view's widget, and the demo's window around it."""

import math
from collections.abc import Callable, Iterable

from PyQt5 import QtCore, QtWidgets

from pixris.beamforming import BEAMFORMERS
from pixris.errors import InputError
from pixris.estimation import ESTIMATORS
from pixris.scenario import Scenario
from pixris.study.demo_run import DemoRun

from .._closed_loop import ClosedLoop
from .panels import DirectionsPanel, LinkPanel, RatePanel, SurfacePanel, UserPanel
from .readings import Readings


class Dashboard(QtWidgets.QWidget):
    """All the panels, redrawn by a timer while they are visible."""

    def __init__(self, scenario: Scenario, readings: Readings, refresh_s: float) -> None:
        super().__init__()
        self._readings = readings
        self.surface, self.directions = SurfacePanel(scenario), DirectionsPanel(scenario.users)
        self.users = [UserPanel(user) for user in range(scenario.users)]
        self.rate, self.link = RatePanel(), LinkPanel()
        constellations, columns = QtWidgets.QGridLayout(), math.ceil(math.sqrt(scenario.users))
        for user, panel in enumerate(self.users):
            constellations.addWidget(panel, *divmod(user, columns))
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.surface, 0, 0)
        grid.addWidget(self.directions, 0, 1)
        grid.addLayout(constellations, 0, 2)
        grid.addWidget(self.rate, 1, 0, 1, 2)
        grid.addWidget(self.link, 1, 2)
        for column in range(3):
            grid.setColumnStretch(column, 1)
        grid.setRowStretch(0, 3)
        grid.setRowStretch(1, 2)
        self.setMinimumSize(1000, 560)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.draw)
        self._timer.start(round(1000 * refresh_s))

    def draw(self) -> None:
        if self.isVisible():
            for panel in (self.surface, self.directions, *self.users, self.rate, self.link):
                panel.draw(self._readings)


class DemoWindow(QtWidgets.QWidget):
    """A `dashboard` under controls that act on the running `loop`."""

    def __init__(self, run: DemoRun, loop: ClosedLoop, dashboard: Dashboard) -> None:
        super().__init__()
        self.setWindowTitle("gr-pixris: simulated closed loop")
        self._loop, self._bar = loop, QtWidgets.QHBoxLayout()
        self.snr = QtWidgets.QDoubleSpinBox()
        self.snr.setRange(-100, 100)
        self.snr.setDecimals(1)
        self.snr.setSuffix(" dB")
        self.snr.setKeyboardTracking(False)
        self.snr.setValue(run.scenario.snr_db)
        self.snr.valueChanged.connect(self._set_snr_db)
        self._add("SNR", self.snr)
        self.estimator = self._chooser("Estimator", ESTIMATORS, run.estimator, loop.estimator.set_method)
        self.beamformer = self._chooser("Beamformer", BEAMFORMERS, run.beamformer, loop.beamformer.set_method)
        self._bar.addStretch()
        self._bar.addWidget(QtWidgets.QLabel(run.describe()))
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(self._bar)
        layout.addWidget(dashboard)
        self.resize(1200, 720)

    def _add(self, label: str, control: QtWidgets.QWidget) -> None:
        self._bar.addWidget(QtWidgets.QLabel(label))
        self._bar.addWidget(control)
        self._bar.addSpacing(16)

    def _set_snr_db(self, snr_db: float) -> None:
        self._loop.uplink.set_snr_db(snr_db)
        self._loop.downlink.set_snr_db(snr_db)

    def _chooser(
        self, label: str, names: Iterable[str], in_use: str, apply: Callable[[str], None]
    ) -> QtWidgets.QComboBox:
        box = QtWidgets.QComboBox()
        box.addItems(list(names))
        box.setCurrentText(in_use)

        def choose(name: str) -> None:
            nonlocal in_use
            try:
                apply(name)
                in_use = name
            except (InputError, ImportError) as error:  # PyQt would abort the process
                box.setCurrentText(in_use)
                QtWidgets.QMessageBox.warning(self, label, str(error))

        box.currentTextChanged.connect(choose)
        self._add(label, box)
        return box
