id: pixris_channel_estimator

label: Channel Estimator

category: '[Pixel RIS]/Base Station'

flags:
- python

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: method
  label: Method
  dtype: string
  default: bayes
  options:
  - bayes
  - paper
  option_labels:
  - Bayesian
  - Paper (Algorithms 1 and 2)
- id: history
  label: History (blocks)
  dtype: int
  default: '20'
- id: relearn_every
  label: Relearn every (blocks)
  dtype: int
  default: '20'
  hide: part
- id: repeatable
  label: Repeatable
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - No (radio)
  - Yes (simulation)

inputs:
- domain: message
  id: paired
- domain: message
  id: goal
  optional: true

outputs:
- domain: message
  id: estimate
  optional: true
- domain: message
  id: directions
  optional: true
- domain: message
  id: wanted
  optional: true
- domain: message
  id: choice
  optional: true
- domain: message
  id: rates
  optional: true

asserts:
- ${ 2 <= history <= 1000 }
- ${ relearn_every >= 1 }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.channel_estimator(
        scenario=${scenario},
        method=${method},
        history=${history},
        relearn_every=${relearn_every},
        repeatable=${repeatable},
    )
  callbacks:
  - set_method(${method})

documentation: |
  Learns the room from the soundings, and predicts the channel under every state. "estimate" is a table
  [N, L, M, K]: the channel is the sum over the elements of each one's entry for its state.

  The work is done in another process. In the first two blocks, and whenever that process is busy, the
  soundings are passed on and the beamformer takes the best of them. Repeatable makes each block wait
  instead, so that a simulation does not depend on the machine's speed.

  "wanted" has the states to sound next, and "directions" what was learned of the rays. If "choice" is
  connected, the state is searched in that process too, for the user weights on "goal". "rates" then
  compares it with the best sounded state.

  Method may change while the flowgraph runs, and the history is kept.

file_format: 1
