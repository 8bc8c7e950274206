"""Thin GNU Radio blocks: framing, tags and ports around core. Import them from ``gnuradio.sdmimo``."""
