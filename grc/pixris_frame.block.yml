id: pixris_frame

label: Frame

category: '[Pixel RIS]/Set-up'

flags:
- show_id
- python

parameters:
- id: users
  label: Users
  dtype: int
  default: scenario.users
- id: soundings
  label: Soundings
  dtype: int
  default: '16'
- id: settle
  label: Settling (symbols)
  dtype: int
  default: '2'
  hide: part
- id: pilot_repeats
  label: Pilot repeats
  dtype: int
  default: '1'
  hide: part
- id: gap
  label: Gap (symbols)
  dtype: int
  default: '600'
  hide: part
- id: confirmation_repeats
  label: Confirmation repeats
  dtype: int
  default: '16'
  hide: part
- id: turnaround
  label: Turnaround (symbols)
  dtype: int
  default: '300'
  hide: part
- id: downlink
  label: Downlink (symbols)
  dtype: int
  default: '1024'
  hide: part
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options:
  - qpsk
  - 16qam
  option_labels:
  - QPSK
  - 16-QAM
- id: symbol_rate
  label: Symbol rate (Hz)
  dtype: real
  default: 60e3
  hide: part
- id: guard
  label: Guard (symbols)
  dtype: int
  default: '0'
  category: Radio
  hide: part
- id: reference_every
  label: 'Reference every (slots, 0: none)'
  dtype: int
  default: '0'
  category: Radio
  hide: part
- id: beacon
  label: Beacon (symbols)
  dtype: int
  default: '0'
  category: Radio
  hide: part
- id: calibration
  label: Calibration (symbols)
  dtype: int
  default: '0'
  category: Radio
  hide: part
- id: ranging
  label: Ranging (symbols a user)
  dtype: int
  default: '0'
  category: Radio
  hide: part

value: ${ pixris.Frame(users=users, soundings=soundings, settle=settle, pilot_repeats=pilot_repeats, gap=gap, confirmation_repeats=confirmation_repeats,
  turnaround=turnaround, downlink=downlink, modulation=modulation, symbol_rate=symbol_rate, guard=guard, reference_every=reference_every,
  beacon=beacon, calibration=calibration, ranging=ranging) }

asserts:
- ${ users >= 1 }
- ${ soundings >= 1 }
- ${ min(settle, gap, turnaround, guard, reference_every, beacon, calibration, ranging) >= 0 }
- ${ pilot_repeats >= 1 }
- ${ confirmation_repeats >= 0 }
- ${ downlink >= 64 }
- ${ symbol_rate > 0 }

templates:
  imports: from gnuradio import pixris
  var_make: |-
    self.${id} = ${id} = pixris.Frame(
        users=${users},
        soundings=${soundings},
        settle=${settle},
        pilot_repeats=${pilot_repeats},
        gap=${gap},
        confirmation_repeats=${confirmation_repeats},
        turnaround=${turnaround},
        downlink=${downlink},
        modulation=${modulation},
        symbol_rate=${symbol_rate},
        guard=${guard},
        reference_every=${reference_every},
        beacon=${beacon},
        calibration=${calibration},
        ranging=${ranging},
    )

documentation: |
  The layout of one block of time: B sounding slots, a gap for computing, confirmation pilots under
  the chosen state, a turnaround, and the downlink burst. Give its ID wherever a frame is asked for.

  A slot is silent while the surface settles. Then the K users send their K pilot symbols, once for
  each repeat. Doubling the repeats halves the noise in a sounding. With no confirmation repeats the
  frame only sounds.

  Separate radios need the Radio tab: a guard of 3, a beacon of 256, ranging of 48, and for
  calibration 32 symbols an antenna. A reference every 4 slots sounds the first state again, to follow
  the users' phase.

file_format: 1
