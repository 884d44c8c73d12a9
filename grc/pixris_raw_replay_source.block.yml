id: pixris_raw_replay_source

label: Raw Replay Source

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
  label: Recording
  dtype: file_open
  default: recording
- id: wait_s
  label: Longest wait (s)
  dtype: real
  default: '60'
  hide: part

inputs:
- domain: message
  id: advance
  optional: true

outputs:
- domain: stream
  label: out
  dtype: complex
  multiplicity: ${ scenario.antenna_count }
- domain: message
  id: acks
  optional: true
- domain: message
  id: plan
  optional: true

asserts:
- ${ scenario.users == frame.users }
- ${ len(path) > 0 }
- ${ wait_s >= 0 }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.raw_replay_source(
        scenario=${scenario},
        frame=${frame},
        path=${path},
        wait_s=${wait_s},
    )

documentation: |
  Plays the Raw Recorder's recording in place of the USRP source and the controller, with rx_time tags
  at the start and after each gap. Connect the streams to the radio receiver and "acks" to the
  sounding buffer. For a Base Station's recording, also connect "plan" to the radio receiver, and its
  "soundings" to the sounding buffer.

  Connect the last message of your chain, such as the beamformer's "state", to "advance". Each block
  then waits for the result of the one before, so none is dropped. A longest wait of 0 plays at full
  speed. The scenario and the frame must be those of the recording.

file_format: 1
