id: pixris_frame_scheduler

label: Frame Scheduler

category: '[Pixel RIS]/Base Station'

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
- id: blocks
  label: 'Blocks (0: no end)'
  dtype: int
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: wait_s
  label: Longest wait (s)
  dtype: real
  default: '30'
- id: period_s
  label: Shortest block (s)
  dtype: real
  default: '0'
  hide: part

inputs:
- domain: message
  id: advance
  optional: true

outputs:
- domain: stream
  label: out
  dtype: byte
- domain: message
  id: states
  optional: true
- domain: message
  id: stop
  optional: true

asserts:
- ${ blocks >= 0 }
- ${ seed >= 0 }
- ${ wait_s >= 0 }
- ${ period_s >= 0 }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.frame_scheduler(
        scenario=${scenario},
        frame=${frame},
        blocks=${blocks},
        seed=${seed},
        wait_s=${wait_s},
        period_s=${period_s},
    )

documentation: |
  Starts each block of time. The stream has one byte a symbol, 1 during pilots, and a pixris_block tag
  on each block's first. "states" carries the block's fresh random sounding states [B, N] to the state
  publisher.

  The next block starts when any PDU with the current one's number arrives on "advance", or after the
  longest wait. Connect the last message of your chain there. With nothing connected, the wait is the
  time between blocks. With a radio, connect the surface timer's "advance", which names the next block.

  Shortest block slows a simulation enough to watch. Leave it at 0 with a radio.

file_format: 1
