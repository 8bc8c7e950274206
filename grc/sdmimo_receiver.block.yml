id: sdmimo_receiver
label: Receiver
category: '[Sigma-Delta MIMO]'
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: link
    hide: ${ 'none' if not link else 'part' }
-   id: method
    label: Method
    dtype: raw
    default: "'wls'"
    options: ["'wls'", "'ml'", "'music'", "'ar'"]
    option_labels: [Weighted LS, Max. likelihood, MUSIC, Amplitude retrieval]
-   id: num_paths
    label: Paths
    dtype: raw
    default: '1'
    options: ['1', '2', '3', '4', "'auto'"]
    option_labels: ['1', '2', '3', '4', Auto]
    hide: ${ 'none' if method != 'music' or num_paths != 1 else 'all' }
-   id: digitize
    label: Digitize
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if not digitize else 'part' }
-   id: sync
    label: Sync
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if sync else 'part' }
-   id: max_carrier_offset
    label: Max Carrier Offset
    dtype: real
    default: '0.025'
    hide: ${ 'part' if sync else 'all' }
-   id: stream_outputs
    label: Stream Outputs
    dtype: enum
    default: none
    options: [none, numbers, spectra]
    option_labels: [None, Numbers, Numbers and spectra]
    hide: part
-   id: sector_deg
    label: Sector (deg)
    category: Advanced
    dtype: raw
    default: None
    hide: ${ 'none' if sector_deg is not None else 'part' }
-   id: false_alarm
    label: False Alarm
    category: Advanced
    dtype: real
    default: 1e-3
    hide: part
-   id: calibration
    label: Calibration
    category: Advanced
    dtype: file_open
    hide: ${ 'none' if calibration else 'part' }
-   id: workers
    label: Threads
    category: Advanced
    dtype: raw
    default: None
    hide: part

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ link.num_rx }

outputs:
-   label: aoa
    domain: stream
    dtype: float
    hide: ${ stream_outputs == 'none' }
-   label: aod
    domain: stream
    dtype: float
    optional: ${ stream_outputs != 'spectra' }
    hide: ${ stream_outputs == 'none' }
-   label: gain
    domain: stream
    dtype: complex
    optional: ${ stream_outputs != 'spectra' }
    hide: ${ stream_outputs == 'none' }
-   label: aoa_spec
    domain: stream
    dtype: float
    vlen: 181
    hide: ${ stream_outputs != 'spectra' }
-   label: aod_spec
    domain: stream
    dtype: float
    vlen: 181
    optional: true
    hide: ${ stream_outputs != 'spectra' }
-   domain: message
    id: estimates
    optional: true

asserts:
- '${ isinstance(link, sdmimo.Link)  # needs a Link block of this ID that is not red itself }'
- "${ not digitize or not link or link.knows_snr or link.adc != 'sigma_delta' or not isinstance(link.level, str)  # the ADC needs a number for the Link's SNR or Level }"
- '${ not sync or not link or link.has_pilots and link.frame_length <= 1024  # sync needs pilots, and frames of up to 1024 snapshots }'
- '${ not sync or 0 <= max_carrier_offset <= 0.25  # Max Carrier Offset must be from 0 to 0.25 cycles a snapshot }'
- "${ method in ('wls', 'ml', 'music', 'ar')  # choose a Method from the list }"
- "${ num_paths == 'auto' or num_paths in range(1, 17)  # Paths must be from 1 to 16, or Auto }"
- "${ method != 'music' or num_paths == 1  # MUSIC finds one path; for more, use Weighted LS or Max. likelihood }"
- "${ not link or method != 'ml' or link.adc != 'one_bit'  # Max. likelihood is not for a plain 1-bit ADC; use Weighted LS or Amplitude retrieval }"
- "${ not link or method != 'ar' or link.adc == 'one_bit' and link.knows_snr  # Amplitude retrieval needs a plain 1-bit ADC and a known SNR }"
- "${ not link or method not in ('ml', 'ar') or link.has_pilots  # this Method needs pilots; use Weighted LS }"
- "${ sector_deg is None or (len(sector_deg) == 2 and -90 <= sector_deg[0] < sector_deg[1] <= 90 if hasattr(sector_deg, '__len__') else 0 < sector_deg <= 90)  # Sector must be None, a half width up to 90, or (lowest, highest) }"
- '${ 1e-12 <= false_alarm <= 1  # False Alarm must be from 1e-12 to 1 }'
- '${ not calibration or grc_support.file_exists(calibration)  # Calibration must be empty or name a file that exists }'
- '${ workers is None or workers in range(1025)  # Threads must be None or from 0 to 1024 }'

templates:
    imports: |-
        from gnuradio import sdmimo
        from gnuradio.sdmimo.blocks import grc_support
    make: |-
        sdmimo.receiver(
            ${link},
            ${method},
            ${num_paths},
            digitize=${digitize},
            sync=${sync},
            max_carrier_offset=${max_carrier_offset},
            sector_deg=${sector_deg},
            false_alarm=${false_alarm},
            calibration=${calibration},
            stream_outputs=${ stream_outputs != 'none' },
            workers=${workers},
        )
    callbacks:
    - <% from gnuradio.sdmimo.blocks.grc_support import live %>set_link(${ live(link) })
    - set_method(${method})
    - set_num_paths(${num_paths})
    - set_sector_deg(${sector_deg})
    - set_false_alarm(${false_alarm})

documentation: |-
    RX ADC, Frame Sync if asked for, and Channel Estimator in one block. Method, Paths, Sector and False Alarm may change while running.

    Input:
        Complex vectors, one element a receive antenna.

    Output:
        estimates: one message a path and frame, a dictionary with frame, path, valid, aoa_deg, aod_deg, gain_re, gain_im, aoa_std_deg and aod_std_deg.
        aoa, aod, gain: the strongest path's angles in degrees and its complex gain, one item a frame; nan if no path stands out from the noise.
        aoa_spec, aod_spec: vectors of 181 floats from −90° to 90°, in dB below the peak and no lower than −80.
        Connect the streams from the top without a gap: give a Null Sink to one that you skip. In a QT GUI Number Sink, an Average of 1 shows the latest valid estimate.

    Parameters:
        Link: the ID of a Link block, or an expression such as link.replace(adc='one_bit').
        Method: Weighted LS is fast and suits every ADC. Max. likelihood is slower, and the most accurate with sigma-delta. MUSIC is the paper's method, for one path. Amplitude retrieval is for plain 1-bit ADCs.
        Paths: the most to report, up to 16. Auto finds up to 8.
        Digitize: pass the samples through the Link's ADC. Choose No if they have passed one.
        Sync: find the frames and the carrier offset from the pilots, as a real capture needs.
        Max Carrier Offset: the largest to search for, in cycles a snapshot.
        Stream Outputs: ports for stock QT GUI sinks.
        Sector: search only within ± this angle, or within (lowest, highest). None searches everywhere.
        False Alarm: how often a frame of noise alone may be called valid.
        Calibration: a file from a Calibrator or from sdmimo calibrate; empty for a perfect array.
        Threads: None uses every core for the heavy methods, and one for the others.

file_format: 1
