id: pixris_base_station

label: Base Station

category: '[Pixel RIS]/Link'

flags:
- python

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: endpoint
  label: Controller
  dtype: string
  default: tcp://127.0.0.1:5570
- id: switching
  label: Switching
  dtype: string
  default: timed
  options:
  - timed
  - stepped
  option_labels:
  - Timed
  - Stepped
- id: sample_rate
  label: Sample rate (S/s)
  dtype: real
  default: 240e3
- id: block_s
  label: 'Block (s, 0: automatic)'
  dtype: real
  default: '0'
  hide: part
- id: mode
  label: Blocks wait for the search
  dtype: string
  default: auto
  options:
  - auto
  - ahead
  - paper
  option_labels:
  - While the room fades
  - Never
  - Always (paper)
  hide: part
- id: estimator
  label: Estimator
  dtype: string
  default: bayes
  options:
  - bayes
  - paper
  option_labels:
  - Bayesian
  - Paper (Algorithms 1 and 2)
  hide: part
- id: surface
  label: Surface
  dtype: string
  default: search
  options:
  - search
  - sounded
  - fixed
  option_labels:
  - Searched
  - Best sounded
  - Fixed
  hide: part
- id: symbols
  label: Stream for a Recorder
  dtype: bool
  default: 'False'
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
  hide: part
- id: key_file
  label: Client key
  dtype: file_open
  default: ''
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: precoder
  label: Precoder
  dtype: string
  default: wmmse
  options:
  - wmmse
  - rzf
  option_labels:
  - WMMSE
  - RZF
  category: Data
  hide: part
- id: fair
  label: Aim at
  dtype: bool
  default: 'True'
  options:
  - 'True'
  - 'False'
  option_labels:
  - Proportional fairness
  - Sum rate
  category: Data
  hide: part
- id: user_weights
  label: User weights
  dtype: raw
  default: None
  category: Data
  hide: part
- id: modulation
  label: 'Modulation (None: adaptive)'
  dtype: raw
  default: None
  category: Data
  hide: part
- id: default_user
  label: User if a PDU names none
  dtype: int
  default: '0'
  category: Data
  hide: part
- id: noise_power
  label: 'Users'' noise (0: as ours)'
  dtype: real
  default: '0'
  category: Data
  hide: part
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
- id: calibration_level
  label: Tone level
  dtype: real
  default: '0.1'
  category: Radio
  hide: part
- id: calibration_file
  label: Store calibration in
  dtype: file_save
  default: ''
  category: Radio
  hide: part
- id: latency_s
  label: Latency (s)
  dtype: real
  default: '0.002'
  category: Radio
  hide: part

inputs:
- domain: stream
  label: rx
  dtype: complex
  multiplicity: ${ scenario.antenna_count }
- domain: message
  id: async_msgs
  optional: true
- domain: message
  id: data
  optional: true

outputs:
- domain: stream
  label: tx
  dtype: complex
  multiplicity: ${ scenario.antenna_count }
- domain: stream
  label: symbols
  dtype: complex
  vlen: ${ scenario.antenna_count }
  hide: ${ not symbols }
- domain: message
  id: status
  optional: true
- domain: message
  id: queue
  optional: true
- domain: message
  id: state
  optional: true
- domain: message
  id: acks
  optional: true
- domain: message
  id: directions
  optional: true
- domain: message
  id: rates
  optional: true
- domain: message
  id: paired
  optional: true
- domain: message
  id: users
  optional: true
- domain: message
  id: calibration
  optional: true
- domain: message
  id: plan
  optional: true

asserts:
- ${ switching in ('timed', 'stepped') }
- ${ 2 <= samples_per_symbol <= 64 }
- ${ 1e4 <= sample_rate / samples_per_symbol <= 1e6 }
- ${ 0 <= block_s <= 4 }
- ${ 0 < amplitude <= 1 }
- ${ 0 <= default_user < scenario.users }
- ${ noise_power >= 0 }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.base_station(
        scenario=${scenario},
        endpoint=${endpoint},
        switching=${switching},
        sample_rate=${sample_rate},
        block_s=${block_s},
        mode=${mode},
        estimator=${estimator},
        surface=${surface},
        symbols=${symbols},
        key_file=${key_file},
        seed=${seed},
        precoder=${precoder},
        fair=${fair},
        user_weights=${user_weights},
        modulation=${modulation},
        default_user=${default_user},
        noise_power=${noise_power},
        samples_per_symbol=${samples_per_symbol},
        amplitude=${amplitude},
        calibration_level=${calibration_level},
        calibration_file=${calibration_file},
        latency_s=${latency_s},
    )
  callbacks:
  - set_estimator(${estimator})

documentation: |
  A whole base station. Connect each channel of a USRP Source to "rx", and "tx" to a USRP Sink whose length
  tag is "packet_len". Connect the sink's async messages too. Both must run at the sample rate.

  It announces its frame, calibrates itself, learns the room, and switches the surface through the
  controller. Serial, TCP and SPI boards need stepped switching. With no controller it leaves the surface alone.

  A PDU of 1 to 1,500 bytes on "data" comes out at the user named by "user" in its metadata. "queue" holds a
  File Sender back.

  Print "status" with a Message Printer. It says how far the link has got, and what to change if it is stuck.

  For a Live View, connect "state", "acks", "directions", "rates" and "queue". For a Recorder, turn its stream
  on, connect "acks", and give it the frame gnuradio.pixris.station_frame(scenario).

file_format: 1
