"""The link as a plain Python program: the channel's NMSE against SNR, for the default method and the best one."""

from gnuradio import gr, sdmimo


def score(link, method):
    channel = sdmimo.los_channel(link, mode="random", sector_deg=30, seed=1)
    receiver = sdmimo.receiver(link, method)
    scorer = sdmimo.scorer(link)

    flowgraph = gr.top_block()
    flowgraph.connect(sdmimo.transmitter(link, num_frames=200), channel, receiver)
    flowgraph.msg_connect(channel, "truth", scorer, "truth")
    flowgraph.msg_connect(receiver, "estimates", scorer, "estimates")
    flowgraph.run()
    return scorer.score


if __name__ == "__main__":
    print("snr_db  wls_nmse_db  ml_nmse_db")
    for snr_db in (-5, 0, 10, 20):
        link = sdmimo.Link(snr_db=snr_db)
        print(f"{snr_db:6}  {score(link, 'wls').nmse_db:11.1f}  {score(link, 'ml').nmse_db:10.1f}")
