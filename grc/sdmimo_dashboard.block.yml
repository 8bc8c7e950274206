id: sdmimo_dashboard
label: QT GUI MIMO Dashboard
category: '[Sigma-Delta MIMO]'
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: window
    label: NMSE Window
    dtype: int
    default: '50'
    options: ['0']
    option_labels: [All frames]
-   id: update_period_s
    label: Update Period (s)
    category: Advanced
    dtype: real
    default: '0.1'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   label: antennas
    domain: stream
    dtype: complex
    vlen: ${ link.num_rx }
    optional: true
-   domain: message
    id: truth
    optional: true
-   domain: message
    id: estimates

asserts:
- '${ isinstance(link, sdmimo.Link)  # needs a Link block of this ID that is not red itself }'
- '${ window >= 0  # NMSE Window must be 0 (all frames) or more }'
- '${ 0.01 <= update_period_s <= 60  # Update Period must be from 0.01 to 60 seconds }'

templates:
    imports: from gnuradio import sdmimo
    make: |-
        sdmimo.dashboard(${link}, ${window}, update_period_s=${update_period_s})
        ${ gui_hint() % ('self.%s.widget' % id) }
    callbacks:
    - <% from gnuradio.sdmimo.blocks.grc_support import live %>set_link(${ live(link) })

documentation: |-
    The display of sdmimo gui: the estimated paths with error bars beside the truth, the AoA and AoD spectra, the spatial spectrum of the quantization noise, the running NMSE against its bound, and lock, clipping and frame rate. A slow screen skips redraws; every frame is still counted and scored.

    Input:
        antennas (optional): complex vectors, one element a receive antenna, for the noise spectra and the clipping. Connect the signals before the ADC. Of bits, it shows their own spectrum.
        truth (optional): from the channel. Without it, the strongest path's angles over time take the NMSE's place.
        estimates: from a Channel Estimator or a Receiver. The angle spectra need that block to be in this flowgraph.

    Output:
        None.

    Parameters:
        Link: the ID of a Link block, or an expression such as link.replace(adc='one_bit').
        NMSE Window: how many of the latest frames count most, as an exponential average. 0 counts all alike. The average starts anew when the Link changes.
        Update Period: the time from one redraw to the next.
        GUI Hint: its place in the window, as row, column, row span, column span.

file_format: 1
