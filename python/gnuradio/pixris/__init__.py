"""GNU Radio blocks for pixel reconfigurable intelligent surfaces. See docs/blocks.md.

Every message is a PDU whose metadata has `shape`, and `block`, the number of its block of time. Data and
metadata arrays are flat, in C order. Channels are complex float32, and states int32. N counts elements,
L their states, M antennas, K users, S soundings and U the users of one receiver. Each entry below gives
a port's data, and then its other metadata.

Switching:

- `states`, `state`: [S, N] or [N]. `slot` of the first row: the sounding slots count from 0, and the chosen
  state follows. Optional `times` [S], in seconds on the radio's clock.
- `due`: [S, N]. `slot`, and for a timed schedule `times` [S].
- `acks`: [N]. `slot`, `status` (`latched`, `refused` or `lost`), `round_trip_s`, and a refusal's `reason`.
- `checked`: [N]. `slot`, and `status`, which may also be `late`.
- `advance`: anything. Optional `next`, the block to start.

Sounding and choosing:

- `soundings`: [S, M, K]. `slots` [S], `noise_power`, `repeats`. `noise_power` is that of one received symbol,
  and is absent until it is known. A sounding's noise is `noise_power` / `repeats`.
- `paired`: as `soundings`, with `states` [S, N].
- `estimate`: [N, L, M, K], or `paired` while there is none. `error_power` [K], the expected squared error of
  one predicted entry; `noise_power`, `surprise`, the sounded `states` [S, N], and for a coupled surface
  `fixed`, `left` and `right`.
- `directions`: [D, 3], the cosines across and up, and the share of the side's power. `sides` [D], where 0 is
  the base station and 1 + k is user k; `method`.
- `rates`: [2, K] in bit/s/Hz, predicted for the chosen and the best sounded state.
- `prediction`: [M, K]. `error_power` [K], and `user_weights` [K] where users do not count alike.
- `confirmation`: [M, K]. `noise_power`, `repeats`.
- `goal`: user weights [K]. `precoder`, `noise_power`, and the `state` in use.
- `wanted`: states to sound [S, N]. The room's `changes`.
- `choice`: the searched state [N]. Its predicted `gain`.
- `truth`: [M, K]. `states` [N].

The downlink:

- `data`: a stock PDU of 1 to 1,500 bytes. Optional `user`.
- `weights`: the precoder [M, K]. `user_weights` [K].
- `queue`: bytes not yet acknowledged [K]. `refused`, `block_s`, and for each user `present`, `mode`,
  `user_weights`, `marks`, and the totals `delivered`, `delivered_bytes`, `segments`, `retries` and
  `given_up`. `mode` indexes `pixris.packets.MODES`, or is −1. `marks` echoes each user's last `mark` in a
  PDU's metadata.
- `report`: equalised symbols [U, D]. `users`, `sinr_db`, `evm` and `bit_errors` [U], and `bits`, the count
  for each. With data also `mode`, `delivered_bytes` and `bits_checked` [U], among which `bit_errors` were
  counted before decoding.
- `bits`: [U, bits], one a byte. `users`.

Radios:

- `status`: empty. `text`, `stage`, `is_stuck`, and the cause's `kind` or `ok`.
- `plan`: empty. `layout`: the block's sounding slots, their settling time, the announcement's repeats, and
  whether it waits.
- `bursts`: the announcement, or the users' symbols [K, length]. `layout`, and the antennas' `phases` [M] or
  the `precoder` [M, K].
- `users`: empty, or an announced block's soundings. `present`, `delay` in symbols and `offset_hz` [K];
  `skew` [M]; `noise_dbfs`.
- `timing`: empty. The next block's first `sample`, its fractional `delay`, and `offset_hz`.
- `calibration`: ratios [M]. `gain_db` and `phase_deg` [M], and `error`.

Power alone:

- `reading`: the states [N]. `slot`, `status` (`measured`, `clipped`, `interrupted`, or the ack's), and for
  the first two `power_dbm`.
- `report` of the optimizer: the states [N] left on the surface. `kept` is `fitted`, `best_reading`, or
  `nothing` if the surface's state is unknown, and `power_dbm` was measured under it. `readings`, `mean_dbm`
  and `best_reading_dbm` describe the random patterns. `predicted_dbm` and `fitted_dbm` are the fit's best
  state as predicted and as measured, beside its `held_out_correlation`. `reason` says why there was no fit,
  or why it gave up.
"""

from pixris.control import ControllerProcess
from pixris.link import Frame
from pixris.link.layout import station_frame
from pixris.scenario import load_scenario

from .base_station import base_station
from .beacon_receiver import beacon_receiver
from .beamformer import beamformer
from .capture_sink import capture_sink
from .channel_estimator import channel_estimator
from .file_sender import file_sender
from .frame_scheduler import frame_scheduler
from .gpio_bridge import gpio_bridge
from .link_scheduler import link_scheduler
from .live_view import live_view
from .message_printer import message_printer
from .pdu import make_pdu, read_pdu
from .pilot_despreader import pilot_despreader
from .pilot_source import pilot_source
from .power_meter import power_meter
from .power_optimizer import power_optimizer
from .precoder import precoder
from .radio_receiver import radio_receiver
from .radio_transmitter import radio_transmitter
from .raw_recorder import raw_recorder
from .raw_replay_source import raw_replay_source
from .reciprocity_calibrator import reciprocity_calibrator
from .recorder import recorder
from .replay_source import replay_source
from .simulated_channel import simulated_channel
from .simulated_link import simulated_link
from .sounding_buffer import sounding_buffer
from .standin_air import standin_air
from .standin_link import standin_link
from .standin_sink import standin_sink
from .standin_source import standin_source
from .state_publisher import state_publisher
from .surface_timer import surface_timer
from .user_receiver import user_receiver
from .user_terminal import user_terminal
from .user_transmitter import user_transmitter

__all__ = [
    "ControllerProcess",
    "Frame",
    "base_station",
    "beacon_receiver",
    "beamformer",
    "capture_sink",
    "channel_estimator",
    "file_sender",
    "frame_scheduler",
    "gpio_bridge",
    "link_scheduler",
    "live_view",
    "load_scenario",
    "make_pdu",
    "message_printer",
    "pilot_despreader",
    "pilot_source",
    "power_meter",
    "power_optimizer",
    "precoder",
    "radio_receiver",
    "radio_transmitter",
    "raw_recorder",
    "raw_replay_source",
    "read_pdu",
    "reciprocity_calibrator",
    "recorder",
    "replay_source",
    "simulated_channel",
    "simulated_link",
    "sounding_buffer",
    "standin_air",
    "standin_link",
    "standin_sink",
    "standin_source",
    "state_publisher",
    "station_frame",
    "surface_timer",
    "user_receiver",
    "user_terminal",
    "user_transmitter",
]
