id: pixris_reciprocity_calibrator

label: Reciprocity Calibrator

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
- id: file
  label: Store in (.npz)
  dtype: file_save
  default: ''

inputs:
- domain: stream
  label: in
  dtype: complex
  multiplicity: ${ scenario.antenna_count }
- domain: message
  id: plan
  optional: true
- domain: message
  id: users
  optional: true

outputs:
- domain: message
  id: calibration
  optional: true

asserts:
- ${ 2 <= samples_per_symbol <= 64 }
- ${ frame.beacon >= 64 and frame.ranging >= 32 and frame.guard >= 3 and (frame.announcement or frame.turnaround >= 96) }
- ${ frame.calibration >= 24 * scenario.antenna_count }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.reciprocity_calibrator(
        scenario=${scenario},
        frame=${frame},
        samples_per_symbol=${samples_per_symbol},
        file=${file},
    )

documentation: |
  Measures each transmit chain against its receive chain, from the tones that the base station's
  antennas send to one another in every block. The input is the M streams of the USRP source.

  "calibration" has the ratios [M] for the radio transmitter, with gain_db and phase_deg in its
  metadata. The last good result is stored when the flowgraph stops. It holds only until the radios
  are tuned again.

  An announced frame needs the Link Scheduler's "plan". The Radio Receiver's "users" tells receive skew from
  transmit skew.

file_format: 1
