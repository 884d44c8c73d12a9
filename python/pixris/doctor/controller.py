"""A check of a running controller. It only says hello, which never moves the surface."""

import statistics
from collections.abc import Iterator

from pixris.control import RoundTrips, keys, measure_round_trips
from pixris.doctor.finding import Finding
from pixris.errors import InputError

# OpenSourceRIS takes 7 ms, or 16 ms more while its USB converter holds replies back.
_SLOW_LATCH_S = 0.015


def check_controller(
    endpoint: str, sizes: dict[str, int], timeout_s: float, key_file: str | None
) -> Iterator[Finding]:
    """`sizes` holds what is known of the scenario's "elements" and "state_count"."""
    try:
        keys.client_options(key_file)
    except (InputError, OSError) as error:
        yield Finding("error", "key", str(error), "give the client.key that `pixris keys` wrote")
        return
    if key_file and (exposure := keys.exposure(key_file)):
        yield Finding("warning", "key", *exposure)
    try:
        trips = measure_round_trips(endpoint, timeout_s, key_file)
    except InputError as error:
        fix = "give the endpoint that `pixris controller` printed, and run the same gr-pixris at both ends"
        yield Finding("error", "controller", str(error), fix)
        return
    if trips is None:
        fix = "start `pixris controller` there; check its port, any firewall, and --key if it has keys"
        yield Finding("error", "controller", f"no answer from {endpoint} in {timeout_s:g} s", fix)
        return
    yield Finding(
        "ok", "controller", f"{endpoint} answers in {1e3 * statistics.median(trips.network_s):.1f} ms"
    )
    for served, key, noun, setting in (
        (trips.elements, "elements", "elements", "surface.rows and surface.columns"),
        (trips.state_count, "state_count", "states an element", "surface.element"),
    ):
        if served is not None and (wanted := sizes.get(key)) not in (None, served):
            text = f"its surface has {served} {noun}, but the scenario has {wanted}"
            yield Finding("error", "controller", text, f"correct {setting}, or the controller's --driver")
    yield _check_switching(trips)


def _check_switching(trips: RoundTrips) -> Finding:
    if trips.fault:
        return Finding("error", "surface", trips.fault, "check the board's power and cable, and --driver")
    modes = "timed or stepped switching" if trips.timed else "the base station's switching must be stepped"
    text = f"{modes}; a stepped state needs {1e3 * trips.switch_s:.1f} ms"
    if trips.latch_s is None:
        fix = "send a state with `pixris set-state`, and the controller will have timed it"
        return Finding("note", "surface", f"{text}, which is assumed until the board has latched once", fix)
    if trips.latch_s > _SLOW_LATCH_S:
        fix = "for a USB serial board, write 1 to /sys/bus/usb-serial/devices/ttyUSB0/latency_timer"
        return Finding("warning", "surface", f"{text}, so sounding is slow", fix)
    return Finding("ok", "surface", text)
