id: sdmimo_link
label: Link
category: '[Sigma-Delta MIMO]'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: num_tx
    label: TX Antennas
    dtype: int
    default: '8'
    options: ['1', '2', '4', '8', '16', '32', '64']
    option_labels: ['1', '2', '4', '8', '16', '32', '64']
-   id: num_rx
    label: RX Antennas
    dtype: int
    default: '128'
-   id: spacing
    label: Spacing (λ)
    dtype: real
    default: '0.125'
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: '0'
    options: ["'auto'"]
    option_labels: [Unknown]
-   id: pilots
    label: Pilots
    dtype: raw
    default: "'golay'"
    options: ["'golay'", "'hadamard'", "'none'"]
    option_labels: [Golay, Hadamard, None (AoA only)]
-   id: snapshots
    label: Snapshots
    dtype: raw
    default: None
    hide: ${ 'none' if pilots == 'none' else 'all' }
-   id: adc
    label: ADC
    dtype: raw
    default: "'sigma_delta'"
    options: ["'sigma_delta'", "'one_bit'", "'ideal'"]
    option_labels: [Sigma-delta, Plain 1-bit, Unquantized]
-   id: level
    label: Level
    category: Advanced
    dtype: raw
    default: "'peak'"
    options: ["'peak'", "'paper'"]
    option_labels: [Peak rule, Paper rule]
    hide: ${ 'all' if adc == 'ideal' and level == 'peak' else 'part' if level == 'peak' else 'none' }
-   id: max_gain
    label: Max Gain
    category: Advanced
    dtype: real
    default: '1.0'
    hide: ${ 'none' if max_gain != 1 else 'part' }
-   id: repeats
    label: Repeats
    category: Advanced
    dtype: int
    default: '1'
    hide: ${ 'none' if repeats != 1 else 'part' }

# A Link checks itself, and Companion shows its reason, so this block needs no asserts.
value: >-
    ${ sdmimo.Link(num_tx, num_rx, spacing, snr_db, pilots, level, adc, repeats, max_gain,
    snapshots if pilots == 'none' else None) }

# No keyword arguments here: Companion would take them for the user's variables of the same names.
templates:
    imports: from gnuradio import sdmimo
    var_make: |-
        self.${id} = ${id} = sdmimo.Link(
            ${num_tx}, ${num_rx}, ${spacing}, ${snr_db}, ${pilots}, ${level}, ${adc}, ${repeats}, ${max_gain},
            ${ snapshots if pilots() == 'none' else None })
    callbacks:
    - >-
        self.set_${id}(self.get_${id}().replace(**{'spacing': ${spacing}, 'snr_db': ${snr_db}, 'level': ${level},
        'adc': ${adc}, 'max_gain': ${max_gain}}))

documentation: |-
    The settings that both ends of a link must agree on. Set its ID to link: the other blocks look for that name, and take their port sizes from it.

    Spacing, SNR, ADC, Level and Max Gain may come from QT GUI controls, and change at the start of a frame.

    Input:
        None.

    Output:
        None. The ID is a variable that holds an sdmimo.Link, so other blocks can use link.num_rx or link.frame_length.

    Parameters:
        TX Antennas: a power of two, up to 64. With one, there is no AoD.
        RX Antennas: 2 to 4096.
        Spacing: between the elements of both arrays, in wavelengths. At 60 GHz λ is 5 mm, so 0.625 mm is 0.125. Sigma-delta gains most well below 0.5; above 0.5 angles are ambiguous.
        SNR: transmit power over the noise at one receive antenna. "Unknown" has the estimator measure the noise; a simulated channel needs a number.
        Pilots: Golay has the lower peaks, Hadamard is the paper's, and None is for unknown signals.
        Snapshots: the length of a frame without pilots. None means TX Antennas × Repeats.
        ADC: what RX ADC does, and what the estimator expects.
        Level: the ADC's output level, as a rule or a positive number.
        Max Gain: the largest sum of the paths' magnitudes that the level rules leave room for.
        Repeats: how many times a frame holds the pilots.

file_format: 1
