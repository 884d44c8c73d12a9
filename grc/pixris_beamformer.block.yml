id: pixris_beamformer

label: RIS Beamformer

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
- id: method
  label: Method
  dtype: string
  default: search
  options:
  - search
  - paper
  option_labels:
  - Discrete search
  - Paper (softmax relaxation)
- id: noise_power
  label: 'Users'' noise power (linear, 0: as uplink)'
  dtype: real
  default: '0'
  hide: part
- id: precoder
  label: Precoder
  dtype: string
  default: rzf
  options:
  - rzf
  - wmmse
  option_labels:
  - Regularised zero forcing
  - WMMSE
- id: user_weights
  label: 'User weights (None: all alike)'
  dtype: raw
  default: None
  hide: part
- id: fair
  label: Proportional fairness
  dtype: bool
  default: 'False'
  hide: part

inputs:
- domain: message
  id: estimate
- domain: message
  id: queue
  optional: true

outputs:
- domain: message
  id: state
  optional: true
- domain: message
  id: prediction
  optional: true
- domain: message
  id: rates
  optional: true

asserts:
- ${ scenario.users == frame.users }
- ${ noise_power >= 0 }
- ${ user_weights is None or len(user_weights) == scenario.users }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.beamformer(
        scenario=${scenario},
        frame=${frame},
        method=${method},
        noise_power=${noise_power},
        precoder=${precoder},
        user_weights=${user_weights},
        fair=${fair},
    )
  callbacks:
  - set_method(${method})

documentation: |
  Chooses the state [N] with the highest sum rate. Given the estimator's table it searches all states;
  given the sounding buffer's message it takes the best sounded one.

  "state" goes to the state publisher, directly or through a ZMQ sink and source. "prediction" is the
  channel [M, K] expected under that state, for the precoder. The paper's method needs torch.

  Set "Precoder" as in the MU-MISO Precoder: the best state for one is a poor state for the other.
  "User weights", such as [1, 3], say how much each user's rate counts. Proportional fairness divides them
  by each user's average predicted rate over about 20 blocks. Connect "prediction", which carries them to
  the precoder.

  "rates" has the predicted rates of the chosen and the best sounded state, for the live view.

  When the downlink carries data, connect the precoder's "queue". Its weights then replace those set here, so
  the surface serves the users who have data waiting.

file_format: 1
