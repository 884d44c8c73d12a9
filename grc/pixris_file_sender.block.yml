id: pixris_file_sender

label: File Sender

category: '[Pixel RIS]/Base Station'

flags:
- python

parameters:
- id: path
  label: File
  dtype: file_open
- id: user
  label: User
  dtype: int
  default: '0'
- id: packet_bytes
  label: Packet size (bytes)
  dtype: int
  default: '1500'
  hide: part

inputs:
- domain: message
  id: queue

outputs:
- domain: message
  id: data

asserts:
- ${ user >= 0 }
- ${ 1 <= packet_bytes <= 1500 }

templates:
  imports: from gnuradio import pixris
  make: |-
    pixris.file_sender(
        path=${path},
        user=${user},
        packet_bytes=${packet_bytes},
    )

documentation: |
  Sends a file of any size to one user. It waits while that user's queue is long, so no packet is refused.

  Connect "data" and "queue" to the ports of those names on the Base Station, or on a MU-MISO Precoder that
  carries data. At the user, PDU to Tagged Stream and a File Sink write the copy.

file_format: 1
