id: pixris_user_receiver

label: User Receiver

category: '[Pixel RIS]/Users'

flags:
- python

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
  hide: part
- id: user
  label: 'User (-1: all)'
  dtype: int
  default: '-1'
- id: data
  label: Downlink
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Test pattern, Data]

inputs:
- domain: stream
  label: in
  dtype: complex
  vlen: ${ frame.users if user < 0 else 1 }

outputs:
- domain: message
  id: report
  optional: true
- domain: message
  id: bits
  optional: true
- domain: message
  id: data
  optional: true
  hide: ${ not data }
- domain: message
  id: feedback
  optional: true
  hide: ${ not data }

asserts:
- ${ -1 <= user < frame.users if frame else data and user >= 0 }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.user_receiver(
        frame=${frame},
        user=${user},
        data=${data},
    )

documentation: |
  Equalises each tagged downlink burst with its pilots, decodes QPSK or 16-QAM, and compares the bits
  with the test pattern. It serves one user, or all K from a stream of vectors.

  "report" has the equalised symbols, with each user's sinr_db, evm (RMS, as a fraction) and
  bit_errors in its metadata. "bits" has the decoded bits, one a byte.

  With "Downlink" set to Data, as in the MU-MISO Precoder, each user's packets leave on "data" whole, once and
  in order, and "bits" is silent. Connect "feedback" to the precoder.

file_format: 1
