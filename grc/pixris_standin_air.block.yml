id: pixris_standin_air

label: Stand-in Air

category: '[Pixel RIS]/Simulation'

flags:
- show_id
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
- id: surface_endpoint
  label: Virtual surface
  dtype: string
  default: controller.surface_endpoint
  hide: part
- id: samples_per_symbol
  label: Samples per symbol
  dtype: int
  default: '4'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: amplitude
  label: Amplitude (full scale)
  dtype: real
  default: '0.2'
  hide: part
- id: patience_s
  label: Patience (s)
  dtype: real
  default: '5'
- id: speed
  label: Speed (× real time)
  dtype: real
  default: '1'
  hide: part
- id: profile
  label: Radio profile
  dtype: string
  default: ''
  options: ['', b210, x310]
  option_labels: [None, B210, X310]
- id: impairments
  label: Other impairments
  dtype: raw
  default: '{}'
  category: Impairments
  hide: part
- id: ppm
  label: Clock error (± ppm)
  dtype: real
  default: '2'
  category: Impairments
  hide: part
- id: delay_symbols
  label: Delay (± symbols)
  dtype: real
  default: '0.5'
  category: Impairments
  hide: part
- id: linewidth_hz
  label: Linewidth (Hz)
  dtype: real
  default: '0.1'
  category: Impairments
  hide: part
- id: jitter_deg
  label: Phase jitter (degrees RMS)
  dtype: real
  default: '1'
  category: Impairments
  hide: part
- id: dc
  label: DC offset (full scale)
  dtype: real
  default: '0.01'
  category: Impairments
  hide: part
- id: chain_db
  label: Chain gains (± dB)
  dtype: real
  default: '1'
  category: Impairments
  hide: part
- id: adc_bits
  label: Converter (bits)
  dtype: int
  default: '12'
  category: Impairments
  hide: part
- id: overflows_per_s
  label: Overflows (per s)
  dtype: real
  default: '0.2'
  category: Impairments
  hide: part

value: ${ 'air' }

asserts:
- ${ scenario.users == frame.users }
- ${ 2 <= samples_per_symbol <= 64 }
- ${ frame.beacon >= 64 and frame.ranging >= 32 and frame.guard >= 3 }
- ${ 0 < amplitude <= 1 }
- ${ patience_s >= 0 and speed > 0 }

templates:
  imports: from gnuradio import pixris
  var_make: |-
    self.${id} = ${id} = pixris.standin_air(
        name='${id}',
        scenario=${scenario},
        frame=${frame},
        surface_endpoint=${surface_endpoint},
        samples_per_symbol=${samples_per_symbol},
        seed=${seed},
        amplitude=${amplitude},
        patience_s=${patience_s},
        speed=${speed},
        profile=${profile},
        **(dict(overflows_per_s=${overflows_per_s}) | ({} if ${profile} else dict(
        ppm=${ppm},
        delay_symbols=${delay_symbols},
        linewidth_hz=${linewidth_hz},
        jitter_deg=${jitter_deg},
        dc=${dc},
        chain_db=${chain_db},
        adc_bits=${adc_bits},
        )) | ${impairments}),
    )

documentation: |
  The simulated room, surface and radios behind the stand-in sources and sinks, which name this
  block's ID. A symbol sent at the amplitude arrives with the scenario's SNR.

  The radios' clock never runs faster than real time. It stops, for the patience at most, while a
  burst or a state that is due has not come. With a patience of 0 it never stops, and what is late is
  lost.

  A profile (b210 or x310) adds that radio's delays, skew, IQ imbalance and more, and replaces the
  impairments listed here, except the overflows. Other impairments is a dictionary that overrides both,
  such as {'delay_s': 1e-3, 'skew_samples': 3}; docs/standin.md says where to find them.

file_format: 1
