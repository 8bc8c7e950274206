id: sdmimo_rx_adc
label: RX ADC
category: '[Sigma-Delta MIMO]'
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: link
    hide: ${ 'none' if not link else 'part' }

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ link.num_rx }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ link.num_rx }

asserts:
- '${ isinstance(link, sdmimo.Link)  # needs a Link block of this ID that is not red itself }'
- "${ not link or link.knows_snr or link.adc != 'sigma_delta' or not isinstance(link.level, str)  # the ADC needs a number for the Link's SNR or Level }"

templates:
    imports: from gnuradio import sdmimo
    make: sdmimo.rx_adc(${link})
    callbacks:
    - <% from gnuradio.sdmimo.blocks.grc_support import live %>set_link(${ live(link) })

documentation: |-
    The Link's ADC at the Link's level: 1-bit spatial sigma-delta, plain 1-bit, or unquantized. It tags the stream with its settings, so the estimator behind it knows them. It warns at the end if it clipped over 1% of the samples.

    Input:
        Complex vectors, one element a receive antenna.

    Output:
        The same, each ±level ± j level unless the ADC is Unquantized.

    Parameters:
        Link: the ID of a Link block, or an expression such as link.replace(adc='one_bit').

file_format: 1
