id: sdmimo_calibrator
label: Calibrator
category: '[Sigma-Delta MIMO]'
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: link
    hide: ${ 'none' if not link else 'part' }
-   id: aoa_deg
    label: AoA (deg)
    dtype: real
    default: '0'
-   id: path
    label: File
    dtype: file_save

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ link.num_rx }

asserts:
- '${ isinstance(link, sdmimo.Link)  # needs a Link block of this ID that is not red itself }'
- '${ -90 <= aoa_deg <= 90  # AoA must be from -90 to 90 degrees }'
- '${ grc_support.folder_exists(path)  # File must be a name in a folder that exists }'

templates:
    imports: |-
        from gnuradio import sdmimo
        from gnuradio.sdmimo.blocks import grc_support
    make: sdmimo.calibrator(${link}, ${aoa_deg}, ${path})

documentation: |-
    Measures each antenna's gain and phase from one source at a known angle, and saves them when the flowgraph stops. About 2000 frames are enough. Give the file to a Channel Estimator or a Receiver as its Calibration.

    Input:
        Complex vectors from the ADC, one element a receive antenna.

    Output:
        None.

    Parameters:
        Link: the ID of a Link block, or an expression such as link.replace(adc='one_bit').
        AoA: the source's true angle, −90° to 90° from broadside.
        File: the calibration file to write, such as array.json.

file_format: 1
