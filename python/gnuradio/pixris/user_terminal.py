"""User terminal: everything between a user's radio source and its sink, as one GNU Radio block."""

import gnuradio.gr as gr

from pixris.checks import check_number

from ._hier import Hier
from ._terminal_status import TerminalStatus
from .beacon_receiver import beacon_receiver
from .user_receiver import user_receiver
from .user_transmitter import user_transmitter


class user_terminal(Hier):
    """One stream from a USRP source in, and one of timed bursts out. The base station announces the frame.

    `data` has the packets for this `user`, `report` is the User Receiver's, and `status` says how far the
    link has got. `amplitude` is that of a symbol of power 1, in full scale.
    """

    def __init__(
        self, user: int, *, sample_rate: float = 240e3, samples_per_symbol: int = 4, amplitude: float = 0.2
    ) -> None:
        check_number("user", user, 0, 255, whole=True)
        super().__init__("user_terminal", [gr.sizeof_gr_complex], [gr.sizeof_gr_complex])
        self.beacon = beacon_receiver(None, samples_per_symbol, sample_rate=sample_rate, user=user)
        self.decoder = user_receiver(None, user, data=True)
        self.uplink = user_transmitter(None, user, samples_per_symbol, amplitude, sample_rate=sample_rate)
        self.monitor = TerminalStatus(user, self.beacon, self.uplink)
        self.connect(self, self.beacon, self.decoder)
        self.connect(self.uplink, self)
        self._join(self.beacon, "timing", self.uplink)
        self._join(self.decoder, "feedback", self.uplink)
        self._join(self.decoder, "report", self.monitor)
        self._take("async_msgs", self.uplink)
        self._give(self.decoder, "data", "report")
        self._give(self.monitor, "status")
