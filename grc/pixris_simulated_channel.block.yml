id: pixris_simulated_channel

label: Simulated RIS Channel

category: '[Pixel RIS]/Simulation'

flags:
- python

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: frame
  label: Frame
  dtype: raw
  default: frame
  hide: part
- id: surface_endpoint
  label: Virtual surface
  dtype: string
  default: controller.surface_endpoint
  hide: part
- id: direction
  label: Direction
  dtype: string
  default: uplink
  options:
  - uplink
  - downlink
  option_labels:
  - Uplink
  - Downlink
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: timeout_s
  label: Wait for a state (s)
  dtype: real
  default: '20'
  hide: part
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: scenario.snr_db

inputs:
- domain: stream
  label: in
  dtype: complex
  vlen: ${ frame.users if direction == 'uplink' else scenario.antenna_count }

outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ scenario.antenna_count if direction == 'uplink' else frame.users }
- domain: message
  id: truth
  optional: true

asserts:
- ${ scenario.users == frame.users }
- ${ seed >= 0 }
- ${ timeout_s >= 0 }
- ${ -100 <= snr_db <= 100 }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.simulated_channel(
        scenario=${scenario},
        frame=${frame},
        surface_endpoint=${surface_endpoint},
        direction=${direction},
        seed=${seed},
        timeout_s=${timeout_s},
        snr_db=${snr_db},
    )
  callbacks:
  - set_snr_db(${snr_db})

documentation: |
  A TR 38.901 Indoor-Office room with the surface in it, and receiver noise of power 1. Use one
  for each direction, with the same seed and SNR. The seed places the users and the rays.

  The surface's states come only from a controller's virtual driver. The channel waits for the state
  that is due, so a run repeats exactly. If none comes, the surface keeps its state and the slot is
  tagged invalid.

  "truth" has the true channel [M, K] during the confirmation pilots or the downlink burst.

file_format: 1
