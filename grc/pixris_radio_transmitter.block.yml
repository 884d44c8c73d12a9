id: pixris_radio_transmitter

label: Radio Transmitter

category: '[Pixel RIS]/Radio'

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
- id: samples_per_symbol
  label: Samples per symbol
  dtype: int
  default: '4'
  hide: part
- id: amplitude
  label: Amplitude (full scale)
  dtype: real
  default: '0.2'
- id: calibration_level
  label: Calibration tones (of amplitude)
  dtype: real
  default: '0.1'
  hide: part
- id: calibration_file
  label: Calibration file
  dtype: file_open
  default: ''
  hide: part

inputs:
- domain: stream
  label: in
  dtype: complex
  vlen: ${ scenario.antenna_count }
  optional: true
- domain: message
  id: beacon
  optional: true
- domain: message
  id: bursts
  optional: true
- domain: message
  id: calibration
  optional: true
- domain: message
  id: async_msgs
  optional: true

outputs:
- domain: stream
  label: out
  dtype: complex
  multiplicity: ${ scenario.antenna_count }

asserts:
- ${ scenario.users == frame.users }
- ${ 2 <= samples_per_symbol <= 64 }
- ${ frame.beacon >= 64 and frame.ranging >= 32 and frame.guard >= 3 and (frame.announcement or frame.turnaround >= 96) }
- ${ 0 < amplitude <= 1 }
- ${ 0 < calibration_level <= 4 }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.radio_transmitter(
        scenario=${scenario},
        frame=${frame},
        samples_per_symbol=${samples_per_symbol},
        amplitude=${amplitude},
        calibration_level=${calibration_level},
        calibration_file=${calibration_file},
    )

documentation: |
  The base station's transmitter: timed bursts for a USRP sink whose length tag is packet_len. It
  sends the beacon and calibration tones of each block named on "beacon" (connect the surface timer's
  advance), and each burst from the precoder.

  The downlink is corrected by the calibration file, or by the calibrator's latest message. Without
  either it is wrong on any real radio. Connect the sink's async_msgs to have late bursts and
  underflows reported.

  With an announced frame, all that it sends comes from the Link Scheduler on "bursts".

file_format: 1
