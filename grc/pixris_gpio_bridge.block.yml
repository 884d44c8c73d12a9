id: pixris_gpio_bridge

label: USRP GPIO Bridge

category: '[Pixel RIS]/Base Station'

flags:
- python

parameters:
- id: endpoint
  label: GPIO Driver
  dtype: string
  default: controller.surface_endpoint

outputs:
- domain: message
  id: command

asserts:
- ${ endpoint.startswith('tcp://') }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.gpio_bridge(
        endpoint=${endpoint},
    )

documentation: |
  Lets the controller switch a surface from the GPIO pins of the USRP that this flowgraph holds. Connect
  "command" to the "command" port of the UHD USRP Sink.

  Give the controller the driver usrp-gpio:tcp://127.0.0.1:*,wiring=FILE, and the GPIO Bridge the
  controller's surface endpoint. Both must run on the same machine.

  A state is confirmed once the sink has its command. UHD does not say whether it ran on time.

file_format: 1
