id: pixris_link_scheduler

label: Link Scheduler

category: '[Pixel RIS]/Base Station'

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
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: latency_s
  label: Latency (s)
  dtype: real
  default: '0.002'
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

inputs:
- domain: message
  id: users
- domain: message
  id: calibration
  optional: true
- domain: message
  id: acks
  optional: true
- domain: message
  id: checked
  optional: true
- domain: message
  id: wanted
  optional: true
- domain: message
  id: choice
  optional: true
- domain: message
  id: data
  optional: true
- domain: message
  id: async_msgs
  optional: true

outputs:
- domain: message
  id: plan
- domain: message
  id: bursts
- domain: message
  id: states
  optional: true
- domain: message
  id: goal
  optional: true
- domain: message
  id: state
  optional: true
- domain: message
  id: queue
  optional: true

asserts:
- ${ frame.announcement > 0 }
- ${ scenario.users == frame.users }
- ${ 0 <= default_user < scenario.users }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.link_scheduler(
        scenario=${scenario},
        frame=${frame},
        switching=${switching},
        mode=${mode},
        surface=${surface},
        seed=${seed},
        latency_s=${latency_s},
        precoder=${precoder},
        fair=${fair},
        user_weights=${user_weights},
        modulation=${modulation},
        default_user=${default_user},
        noise_power=${noise_power},
    )

documentation: |
  The centre of a Base Station. Its frame is gnuradio.pixris.station_frame(scenario, switching).

  When the Radio Receiver has a block's "users", it prepares the whole next block: the "states" for the Surface
  Timer, and the announcement and the downlink as "bursts" for the Radio Transmitter. "plan" tells the receiver
  and the calibrator each block's layout.

  It never waits for the Channel Estimator. That gets the "goal", and its "wanted" and "choice" are used in the
  first block that has room. "acks" are the State Publisher's, and "checked" the Surface Timer's.

  For a while after the radio's "async_msgs" tell of a late burst, it works one more block of time ahead.

file_format: 1
