id: pixris_controller

label: Controller Process

category: '[Pixel RIS]/Set-up'

flags:
- show_id
- python

parameters:
- id: driver
  label: Driver
  dtype: string
  default: virtual:tcp://127.0.0.1:*
- id: endpoint
  label: Endpoint
  dtype: string
  default: tcp://127.0.0.1:*
- id: key_file
  label: Key File
  dtype: file_open
  default: ''
  hide: part

value: ${ types.SimpleNamespace(endpoint=endpoint, surface_endpoint=endpoint) }

asserts:
- ${ endpoint.startswith('tcp://') }
- ${ len(driver) > 0 }

templates:
  imports: |-
    import types
    from gnuradio import pixris
  var_make: |-
    self.${id} = ${id} = pixris.ControllerProcess(
        driver=${driver},
        endpoint=${endpoint},
        key_file=${key_file},
    )

documentation: |
  Starts "pixris controller" as a process of its own, which ends with the flowgraph. Port * picks a
  free port.

  If the Controller's ID is controller, give controller.endpoint to the state publisher and
  controller.surface_endpoint to the simulated channels. Leave it out if you start the
  controller yourself.

  Drivers: virtual:tcp://HOST:PORT, opensourceris:DEVICE, openris:HOST:PORT, spi:DEVICE,wiring=FILE and
  usrp-gpio:tcp://HOST:PORT,wiring=FILE. For the last, give controller.surface_endpoint to a USRP GPIO
  Bridge.

  An endpoint other than loopback needs Key File, the controller.key from "pixris keys".

file_format: 1
