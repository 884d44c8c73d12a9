"""The live view's plots. Each has `draw(readings)`, and only Qt's thread calls it."""

import html

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore

from pixris.scenario import Scenario

from .readings import Readings

INK, GREY, GOOD, BAD = "#222222", "#888888", "#007a4d", "#c0392b"
_USER_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#8c510a")
_MOST_DIRECTIONS = 25
_MOST_NUMBERED = 256


def _user_colour(user: int) -> str:
    return _USER_COLOURS[user % len(_USER_COLOURS)]


class Panel(pg.PlotWidget):
    def __init__(self, title: str, left: str = "", bottom: str = "") -> None:
        super().__init__(background="w", enableMenu=False)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.plotItem.layout.setContentsMargins(4, 4, 10, 4)
        self._drawn: object = None
        for side, label in (("left", left), ("bottom", bottom)):
            self.getAxis(side).setTextPen(INK)
            self.getAxis(side).enableAutoSIPrefix(False)
            if label:
                self.setLabel(side, label, color=INK)
        self._title(title, "no data yet")

    def _title(self, title: str, note: str, colour: str = INK) -> None:
        text = f"<b>{title}</b><br><span style='font-size:8pt'>{note}</span>"
        self.setTitle(text, color=colour, size="10pt", justify="left")
        height = 40 + 14 * note.count("<br>")
        self.plotItem.titleLabel.setMaximumHeight(height)
        self.plotItem.layout.setRowFixedHeight(0, height)

    def _is_new(self, value: object) -> bool:
        drawn, self._drawn = self._drawn, value
        return value is not drawn


class SurfacePanel(Panel):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__("Surface")
        self._shape = scenario.rows, scenario.columns
        count = scenario.state_count
        # The states have no order, so they get hues and not a scale.
        self._colours = np.array(
            [pg.hsvColor(i / count, 0.5, 0.95 - 0.17 * (i % 2)).getRgb() for i in range(count)], np.uint8
        )
        self.image = pg.ImageItem(axisOrder="row-major")
        self.addItem(self.image)
        self._numbers = []
        if scenario.element_count <= _MOST_NUMBERED:
            for row, column in np.ndindex(self._shape):
                self._numbers.append(pg.TextItem(color=INK, anchor=(0.5, 0.5)))
                self._numbers[-1].setPos(column + 0.5, row + 0.5)
                self.addItem(self._numbers[-1])
        self.hideAxis("left")
        self.hideAxis("bottom")
        self.invertY()
        self.setAspectLocked()
        self.setRange(xRange=(0, scenario.columns), yRange=(0, scenario.rows), padding=0.01)

    def draw(self, readings: Readings) -> None:
        latest = readings.state
        if latest is not None and self._is_new(latest):
            block, state = latest
            self.image.setImage(self._colours[state.reshape(self._shape)], levels=(0, 255))
            for number, value in zip(self._numbers, state, strict=False):
                number.setText(str(value))
            self._title("Surface", f"states chosen for block {block}, seen from the front")


class DirectionsPanel(Panel):
    def __init__(self, users: int) -> None:
        super().__init__("Learned directions", "direction cosine, up", "direction cosine, across")
        angles = np.linspace(0, 2 * np.pi, 90)
        self.plot(np.cos(angles), np.sin(angles), pen=GREY, antialias=True)
        self.sides = []
        for side, colour in enumerate([INK, *map(_user_colour, range(users))]):
            self.sides.append(pg.ScatterPlotItem(pen=None, brush=colour + "a0", symbol="o" if side else "d"))
            self.addItem(self.sides[-1])
        self.setAspectLocked()
        self.setRange(xRange=(-1, 1), yRange=(-1, 1))

    def draw(self, readings: Readings) -> None:
        latest = readings.directions
        if latest is not None and self._is_new(latest):
            block, method, sides, rows = latest
            for side, points in enumerate(self.sides):
                own = rows[sides == side]
                across, up, share = own[np.argsort(-own[:, 2])[:_MOST_DIRECTIONS]].T
                points.setData(across, up, size=np.ceil(30 * np.sqrt(np.clip(share, 1e-3, 1))))
            note = "◆ base station, ● users; area is share of power"
            if method == "bayes":
                note += "<br>◆ may be far off, with all ● shifted the opposite way"
            self._title(f"Learned directions ({html.escape(method)}, block {block})", note)


class UserPanel(Panel):
    def __init__(self, user: int) -> None:
        super().__init__(f"User {user}")
        self._user = user
        self.points = pg.ScatterPlotItem(pen=None, brush=_user_colour(user) + "b0", size=3)
        self.addItem(self.points)
        self.hideAxis("left")
        self.hideAxis("bottom")
        self.setAspectLocked()
        self.setRange(xRange=(-1.5, 1.5), yRange=(-1.5, 1.5))

    def draw(self, readings: Readings) -> None:
        latest, delivery = readings.receptions[self._user], readings.delivery_text(self._user)
        title, notes = f"User {self._user}", list(delivery or [])
        if latest is not None:
            sinr_db, symbols = latest
            notes = [*notes[:1], ", ".join([f"SINR {sinr_db:.1f} dB", *notes[1:]])]
            if self._is_new(latest):
                self.points.setData(symbols.real, symbols.imag)
        if notes:
            self._title(title, "<br>".join(notes), _user_colour(self._user))


class RatePanel(Panel):
    def __init__(self) -> None:
        super().__init__("Sum rate", "bit/s/Hz", "block")
        self.showGrid(y=True, alpha=0.15)
        legend = self.addLegend(offset=(10, 1), labelTextColor=INK, colCount=3)
        legend.layout.setHorizontalSpacing(14)
        dashes = QtCore.Qt.PenStyle.DashLine
        self.measured = self.plot(pen=pg.mkPen(GOOD, width=2), antialias=True, name="&nbsp;chosen, measured")
        self.chosen = self.plot(
            pen=pg.mkPen(GOOD, style=dashes), antialias=True, name="&nbsp;chosen, predicted"
        )
        self.sounded = self.plot(
            pen=pg.mkPen(INK, style=dashes), antialias=True, name="&nbsp;best sounded, predicted"
        )

    def draw(self, readings: Readings) -> None:
        measured, predicted = readings.measured_rates(), np.reshape(readings.predicted.copy(), (-1, 3))
        self.measured.setData(*measured.T)
        self.chosen.setData(predicted[:, 0], predicted[:, 1])
        self.sounded.setData(predicted[:, 0], predicted[:, 2])
        # The means cover the same blocks: there is no prediction before the first learning.
        shared = measured[np.isin(measured[:, 0], predicted[:, 0])] if len(predicted) else measured
        notes = [f"measured {shared[:, 1].mean():.1f}"] if len(shared) else []
        if len(predicted):
            _, chosen, sounded = predicted.mean(axis=0)
            notes.append(f"predicted {chosen:.1f}, against {sounded:.1f} for the best sounded state")
        if notes:
            self.setYRange(0, 1.3 * max([0.1, *measured[:, 1], *predicted[:, 1:].ravel()]), padding=0)
            self._title("Sum rate", "means: " + "; ".join(notes))


class LinkPanel(Panel):
    def __init__(self) -> None:
        super().__init__("Controller link", "round trip (ms)", "recent latched states")
        self.round_trips = self.plot(pen=GREY)

    def draw(self, readings: Readings) -> None:
        is_well, words = readings.link_health()
        # Only a Surface Timer judges lateness, so "0 late" could mislead.
        counts = ", ".join(f"{n} {status}" for status, n in readings.counts.items() if n or status != "late")
        self._title(f"Controller link: {words}", counts, GOOD if is_well else BAD)
        round_trips = readings.round_trips_ms()
        self.round_trips.setData(round_trips)
        self.setYRange(0, round_trips.max(initial=1))
