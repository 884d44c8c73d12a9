id: pixris_user_terminal

label: User Terminal

category: '[Pixel RIS]/Link'

flags:
- python

parameters:
- id: user
  label: User
  dtype: int
  default: '0'
- id: sample_rate
  label: Sample rate (S/s)
  dtype: real
  default: 240e3
- id: samples_per_symbol
  label: Samples per symbol
  dtype: int
  default: '4'
  category: Radio
  hide: part
- id: amplitude
  label: Amplitude (full scale)
  dtype: real
  default: '0.2'
  category: Radio
  hide: part

inputs:
- domain: stream
  label: rx
  dtype: complex
- domain: message
  id: async_msgs
  optional: true

outputs:
- domain: stream
  label: tx
  dtype: complex
- domain: message
  id: data
  optional: true
- domain: message
  id: status
  optional: true
- domain: message
  id: report
  optional: true

asserts:
- ${ 0 <= user < 256 }
- ${ 2 <= samples_per_symbol <= 64 }
- ${ 1e4 <= sample_rate / samples_per_symbol <= 1e6 }
- ${ 0 < amplitude <= 1 }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.user_terminal(
        user=${user},
        sample_rate=${sample_rate},
        samples_per_symbol=${samples_per_symbol},
        amplitude=${amplitude},
    )

documentation: |
  A whole user. Connect a USRP Source to "rx", and "tx" to a USRP Sink whose length tag is "packet_len".
  Connect the sink's async messages too. Tune both to the base station's carrier and sample rate.

  Each user needs its own number, counted from 0. The base station announces everything else.

  "data" has the packets, whole, once and in order. "report" has each burst's SINR and symbols. Print "status"
  with a Message Printer: it says how far the link has got, and what to change if it is stuck.

file_format: 1
