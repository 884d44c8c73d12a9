id: pixris_raw_recorder

label: Raw Recorder

category: '[Pixel RIS]/Recordings'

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
- id: path
  label: File
  dtype: file_save
  default: recording
- id: samples_per_symbol
  label: Samples per symbol
  dtype: int
  default: '4'
  hide: part
- id: if_exists
  label: If it exists
  dtype: string
  default: number
  options:
  - number
  - refuse
  option_labels:
  - Number the new one
  - Refuse to start
  hide: part

inputs:
- domain: stream
  label: in
  dtype: complex
  multiplicity: ${ scenario.antenna_count }
- domain: message
  id: plan
  optional: true
- domain: message
  id: acks

asserts:
- ${ scenario.users == frame.users }
- ${ len(path) > 0 }
- ${ samples_per_symbol >= 1 }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.raw_recorder(
        scenario=${scenario},
        frame=${frame},
        path=${path},
        samples_per_symbol=${samples_per_symbol},
        if_exists=${if_exists},
    )

documentation: |
  Records a USRP source's M streams, their rx_time timing and the surface's states as SigMF, in
  FILE.sigmf-data and FILE.sigmf-meta. Connect the streams that the radio receiver takes, and whatever
  goes to the sounding buffer's "acks": with radios that is the surface timer's "checked", which marks
  late states. With a Base Station, connect its "acks" and its "plan".

  Nothing is overwritten: a numbered name is NAME-2, NAME-3 and so on. After a kill or a full disk the
  file opens up to its last whole block, and a full disk does not stop the flowgraph.

file_format: 1
