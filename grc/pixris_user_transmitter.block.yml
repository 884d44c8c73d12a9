id: pixris_user_transmitter

label: User Transmitter

category: '[Pixel RIS]/Radio'

flags:
- python

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
  hide: part
- id: user
  label: User
  dtype: int
  default: '0'
- id: samples_per_symbol
  label: Samples per symbol
  dtype: int
  default: '4'
  hide: part
- id: amplitude
  label: Amplitude (full scale)
  dtype: real
  default: '0.2'
- id: sample_rate
  label: Sample rate (S/s)
  dtype: real
  default: 240e3
  hide: ${ 'none' if frame is None else 'all' }

inputs:
- domain: message
  id: timing
- domain: message
  id: feedback
  optional: true
- domain: message
  id: async_msgs
  optional: true

outputs:
- domain: stream
  label: out
  dtype: complex

asserts:
- ${ 2 <= samples_per_symbol <= 64 }
- ${ frame is None or (frame.beacon >= 64 and frame.ranging >= 32 and frame.guard >= 3 and frame.turnaround >= 96) }
- ${ 0 < amplitude <= 1 }
- ${ 0 <= user < (frame.users if frame else 256) }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.user_transmitter(
        frame=${frame},
        user=${user},
        samples_per_symbol=${samples_per_symbol},
        amplitude=${amplitude},
        sample_rate=${sample_rate},
    )

documentation: |
  One user's ranging and pilots, as timed bursts for a USRP sink whose length tag is packet_len. It
  sends on the base station's time and carrier, and only while the beacon receiver has the frame.

  With the frame None it goes by the announcements, and also sends the User Receiver's "feedback".

file_format: 1
