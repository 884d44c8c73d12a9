id: pixris_standin_link

label: Stand-in Link

category: '[Pixel RIS]/Simulation'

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
  default: controller.endpoint
  hide: part
- id: surface_endpoint
  label: Virtual surface
  dtype: string
  default: controller.surface_endpoint
  hide: part
- id: profile
  label: Radios
  dtype: string
  default: b210
  options:
  - b210
  - x310
  option_labels:
  - B210
  - X310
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
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: air
  label: More for the air (dict)
  dtype: raw
  default: '{}'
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
  id: data
  optional: true

outputs:
- domain: message
  id: received
  optional: true
- domain: message
  id: status
  optional: true
- domain: message
  id: user_status
  optional: true
- domain: message
  id: report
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
  id: users
  optional: true

asserts:
- ${ switching in ('timed', 'stepped') }
- ${ 4e4 <= sample_rate <= 4e6 }
- ${ 0 <= default_user < scenario.users }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.standin_link(
        scenario=${scenario},
        endpoint=${endpoint},
        surface_endpoint=${surface_endpoint},
        profile=${profile},
        switching=${switching},
        sample_rate=${sample_rate},
        mode=${mode},
        estimator=${estimator},
        surface=${surface},
        seed=${seed},
        air=${air},
        precoder=${precoder},
        fair=${fair},
        user_weights=${user_weights},
        modulation=${modulation},
        default_user=${default_user},
        noise_power=${noise_power},
    )

documentation: |
  A Base Station and a User Terminal for each user of the scenario, all on stand-in radios in a simulated room.
  It needs a Controller with the virtual driver.

  A PDU on "data" comes out on "received", with its "user". "report" and "user_status" are the users', and
  the other outputs are the base station's.

  The air takes the parameters of Stand-in Air, such as {"carrier_offset_hz": 30e3, "delay_s": 1e-3}.

file_format: 1
