id: pixris_beacon_receiver

label: Beacon Receiver

category: '[Pixel RIS]/Radio'

flags:
- python

parameters:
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
- id: sample_rate
  label: Sample rate (S/s)
  dtype: real
  default: 240e3
  hide: ${ 'none' if frame is None else 'all' }
- id: user
  label: User
  dtype: int
  default: '0'
  hide: ${ 'none' if frame is None else 'all' }

inputs:
- domain: stream
  label: in
  dtype: complex

outputs:
- domain: stream
  label: out
  dtype: complex
- domain: message
  id: timing
  optional: true

asserts:
- ${ 2 <= samples_per_symbol <= 64 }
- ${ frame is None or (frame.beacon >= 64 and frame.ranging >= 32 and frame.guard >= 3 and frame.turnaround >= 96) }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.beacon_receiver(
        frame=${frame},
        samples_per_symbol=${samples_per_symbol},
        sample_rate=${sample_rate},
        user=${user},
    )

documentation: |
  A user's receiver. It finds the base station's beacon in one stream of a USRP source, up to 36 kHz
  off in frequency, and follows it. The output is each downlink burst, for a user
  receiver.

  "timing" gives the user transmitter the next block's start and the carrier offset in Hz.

  With the frame None it goes by the base station's announcements, as this user.

file_format: 1
