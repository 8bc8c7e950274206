"""The Qt dashboard. Its public name is ``sdmimo.dashboard``."""
