id: pixris_radio_receiver

label: Radio Receiver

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

inputs:
- domain: stream
  label: in
  dtype: complex
  multiplicity: ${ scenario.antenna_count }
- domain: message
  id: plan
  optional: true

outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ scenario.antenna_count }
  hide: ${ frame.announcement > 0 }
- domain: message
  id: users
  optional: true
- domain: message
  id: soundings
  optional: true

asserts:
- ${ scenario.users == frame.users }
- ${ 2 <= samples_per_symbol <= 64 }
- ${ frame.beacon >= 64 and frame.ranging >= 32 and frame.guard >= 3 and (frame.announcement or frame.turnaround >= 96) }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.radio_receiver(
        scenario=${scenario},
        frame=${frame},
        samples_per_symbol=${samples_per_symbol},
    )

documentation: |
  The base station's receiver. It takes the M streams of a USRP source at the symbol rate times the
  samples per symbol, and gives the tagged symbol stream that the pilot despreader reads.

  It removes the DC offset and each user's delay and carrier offset, and measures
  the noise. Slots that clipped or lost samples are tagged invalid. Between the pilots the output is
  zero.

  "users" says for each block who was heard, their delays in symbols and offsets in Hz, and the noise
  in dBFS.

  With an announced frame it takes each block's layout on "plan", from the Link Scheduler. It then has no
  output stream, and sends the "soundings" itself.

file_format: 1
