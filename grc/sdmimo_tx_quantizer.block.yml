id: sdmimo_tx_quantizer
label: TX Quantizer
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
    vlen: ${ link.num_tx }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ link.num_tx }

asserts:
- '${ isinstance(link, sdmimo.Link)  # needs a Link block of this ID that is not red itself }'

templates:
    imports: from gnuradio import sdmimo
    make: sdmimo.tx_quantizer(${link})
    callbacks:
    - <% from gnuradio.sdmimo.blocks.grc_support import live %>set_link(${ live(link) })

documentation: |-
    The transmitter's 1-bit spatial sigma-delta quantizer. It takes any signal, not only pilots, and clips parts beyond ±1.

    Input:
        Complex vectors, one element a transmit antenna.

    Output:
        The same, each ±1 ± j.

    Parameters:
        Link: the ID of a Link block, or an expression such as link.replace(adc='one_bit').

file_format: 1
