id: pixris_scenario

label: Scenario

category: '[Pixel RIS]/Set-up'

flags:
- show_id
- python

parameters:
- id: source
  label: Source
  dtype: file_open
  default: setup1

value: ${ pixris.load_scenario(source) }

asserts:
- ${ len(source) > 0 }

templates:
  imports: from gnuradio import pixris
  var_make: self.${id} = ${id} = pixris.load_scenario(${source})

documentation: |
  The carrier, the surface, the base station and the number of users, from a scenario's TOML file.
  setup1 (4 antennas, 2 users) and setup2 (8 antennas, 4 users) are the paper's, and b210 has 2 antennas
  and 2 users.

  Give its ID wherever a scenario is asked for. It has N elements with L states each, M antennas and K
  users.

file_format: 1
