id: sdmimo_frame_sync
label: Frame Sync
category: '[Sigma-Delta MIMO]'
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: link
    hide: ${ 'none' if not link else 'part' }
-   id: max_carrier_offset
    label: Max Carrier Offset
    dtype: real
    default: '0.025'
-   id: calibration
    label: Calibration
    category: Advanced
    dtype: file_open
    hide: ${ 'none' if calibration else 'part' }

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
- '${ not link or link.has_pilots and link.frame_length <= 1024  # sync needs pilots, and frames of up to 1024 snapshots }'
- '${ 0 <= max_carrier_offset <= 0.25  # Max Carrier Offset must be from 0 to 0.25 cycles a snapshot }'
- '${ not calibration or grc_support.file_exists(calibration)  # Calibration must be empty or name a file that exists }'

templates:
    imports: |-
        from gnuradio import sdmimo
        from gnuradio.sdmimo.blocks import grc_support
    make: sdmimo.frame_sync(${link}, max_carrier_offset=${max_carrier_offset}, calibration=${calibration})
    callbacks:
    - <% from gnuradio.sdmimo.blocks.grc_support import live %>set_link(${ live(link) })

documentation: |-
    Finds where frames start, and the carrier offset, from the pilots alone, and finds them again after lost samples. Put it between the ADC and the Channel Estimator, which then removes the offset and reports position, carrier_offset and locked.

    Input:
        Complex vectors, one element a receive antenna.

    Output:
        The same in whole, tagged frames.

    Parameters:
        Link: the ID of a Link block, or an expression such as link.replace(adc='one_bit').
        Max Carrier Offset: the largest to search for, in cycles a snapshot.
        Calibration: a file from a Calibrator or from sdmimo calibrate; empty for a perfect array.

file_format: 1
