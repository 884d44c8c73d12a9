id: pixris_power_optimizer

label: Power-Only Optimizer

category: '[Pixel RIS]/Power Only'

flags:
- python

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: readings
  label: Readings
  dtype: int
  default: '300'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: log_file
  label: Log (.csv, .npz, .mat)
  dtype: file_save
  default: ''
- id: timeout_s
  label: Timeout (s)
  dtype: real
  default: '5'
  hide: part

inputs:
- domain: message
  id: reading

outputs:
- domain: message
  id: states
- domain: message
  id: report
  optional: true

asserts:
- ${ 1 <= readings <= 100000 }
- ${ seed >= 0 }
- ${ timeout_s > 0 }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.power_optimizer(
        scenario=${scenario},
        readings=${readings},
        seed=${seed},
        log_file=${log_file},
        timeout_s=${timeout_s},
    )

documentation: |
  Finds a good state from received power alone. Connect "states" to the state publisher, its acks to a
  power meter, and the meter's reading back here.

  It reads random patterns one at a time, fits a few rays, and measures the state that the fit finds
  best. That state stays on the surface if it beats the best reading; otherwise the best pattern read
  is put back. "report" then says which was kept, with the powers. The room must stay still meanwhile.

  The log replaces only an earlier log, and "pixris solve" reads it. The timeout is the wait for one
  reading.

file_format: 1
