id: pixris_live_view

label: Live View

category: '[Pixel RIS]/Output'

flags:
- python

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: history
  label: History (blocks)
  dtype: int
  default: '200'
- id: refresh_s
  label: Refresh (s)
  dtype: real
  default: '0.2'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: state
  optional: true
- domain: message
  id: directions
  optional: true
- domain: message
  id: rates
  optional: true
- domain: message
  id: report
  optional: true
- domain: message
  id: acks
  optional: true
- domain: message
  id: queue
  optional: true

asserts:
- ${ 2 <= history <= 10000 }
- ${ 0.02 <= refresh_s <= 60 }

templates:
  imports: from gnuradio import pixris
  make: |-
    <% win = 'self._%s_win' % id %>\
    pixris.live_view(
        scenario=${scenario},
        history=${history},
        refresh_s=${refresh_s},
    )
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |
  Draws the chosen states, the learned directions, each user's constellation and SINR, the sum rate
  and the controller link's health. It needs a QT GUI flowgraph.

  Connect "state" and "rates" from the beamformer, "directions" from the estimator, "report" from the
  user receivers and "acks" from the state publisher. Any may be left open. "queue", from a precoder
  that carries data or from the Base Station, adds each user's mode, goodput and retries.

  The measured rate comes from the users' SINR. The chosen and the best sounded state are both
  predicted from the same estimate, so compare those two with each other.

file_format: 1
