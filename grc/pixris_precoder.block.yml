id: pixris_precoder

label: MU-MISO Precoder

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
- id: noise_power
  label: 'Users'' noise power (linear, 0: as uplink)'
  dtype: real
  default: '0'
  hide: part
- id: method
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
- id: data
  label: Downlink
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Test pattern, Data]
- id: fair
  label: Proportional fairness
  dtype: bool
  default: 'True'
  hide: ${ 'none' if data else 'all' }

inputs:
- domain: message
  id: confirmation
- domain: message
  id: prediction
  optional: true
- domain: message
  id: data
  optional: true
  hide: ${ not data }
- domain: message
  id: feedback
  optional: true
  hide: ${ not data }
- domain: message
  id: stop
  optional: true
  hide: ${ not data }

outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ scenario.antenna_count }
- domain: message
  id: weights
  optional: true
- domain: message
  id: queue
  optional: true
  hide: ${ not data }

asserts:
- ${ not data or frame.downlink >= 256 }
- ${ scenario.users == frame.users }
- ${ noise_power >= 0 }
- ${ user_weights is None or len(user_weights) == scenario.users }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.precoder(
        scenario=${scenario},
        frame=${frame},
        noise_power=${noise_power},
        method=${method},
        user_weights=${user_weights},
        data=${data},
        fair=${fair},
    )

documentation: |
  Sends one downlink burst for each confirmation: every user's test pattern, precoded
  at total power K, as one vector of M antennas a symbol.

  The channel is the confirmation's, improved by that block's prediction if there is one. "weights"
  has the precoder [M, K] that was used.

  WMMSE maximises the weighted sum rate, and may give a user no power. It takes the user weights from the
  prediction, or else from "User weights". Regularised zero forcing ignores them. Choose the same precoder
  in the RIS Beamformer.

  With "Downlink" set to Data, the bursts carry the PDUs from "data": 1 to 1,500 bytes each, for the "user" in
  their metadata, or else for user 0. Power goes to the users with data waiting. Connect "feedback" from the
  User Receiver, "queue" to the RIS Beamformer, and "stop" from the Frame Scheduler if the run has an end.

file_format: 1
