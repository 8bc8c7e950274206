id: sdmimo_recording_sink
label: Recording Sink
category: '[Sigma-Delta MIMO]'
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: path
    label: File
    dtype: file_save
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: '0'
    options: ['0']
    option_labels: [Unknown]
    hide: ${ 'none' if sample_rate else 'part' }

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ link.num_rx }

asserts:
- '${ isinstance(link, sdmimo.Link)  # needs a Link block of this ID that is not red itself }'
- "${ path and os.path.isdir(os.path.dirname(os.path.expanduser(path)) or '.')  # File must be a name in a folder that exists }"
- "${ os.path.splitext(path)[1].lower() not in ('.mat', '.csv', '.txt', '.wav', '.sigmf')  # File should end in .sigmf-meta, .npy, .cf32 or .bits }"
- '${ 0 <= sample_rate <= 1e12  # Sample Rate must be 0 (unknown) or more }'

templates:
    imports: |-
        import os
        from gnuradio import sdmimo
    make: sdmimo.recording_sink(${link}, ${path}, sample_rate=${sample_rate})
    callbacks:
    # The space lets Companion see the variable in link.replace(...).
    - set_link(${ link.replace('.replace(', ' .replace(') })

documentation: |-
    Records the samples of all antennas. An earlier recording of that name is replaced only when the flowgraph stops without an error.

    Input:
        Complex vectors, one element a receive antenna.

    Output:
        None.

    Parameters:
        Link: the ID of a Link block, or an expression such as link.replace(adc='one_bit').
        File: NAME.sigmf-meta keeps the settings and frame numbers too. NAME.npy, NAME.cf32 (raw) and NAME.bits (packed signs) keep only the samples.
        Sample Rate: snapshots a second, for SigMF's metadata.

file_format: 1
