"""The maths again, as plainly as NumPy allows. Nothing here imports the package."""

import numpy as np
from scipy import linalg, optimize


def sigma_delta(samples, level, dtype=np.float32):
    def rail(values):
        values, b = np.clip(values.astype(dtype), -dtype(level), dtype(level)), dtype(level)
        out, error = np.empty_like(values), np.zeros(values.shape[:-1], dtype)
        for n in range(values.shape[-1]):
            shaped = values[..., n] + error
            out[..., n] = np.where(shaped >= 0, b, -b)
            error = shaped - out[..., n]
        return out

    samples = np.asarray(samples, complex)
    return rail(samples.real) + 1j * rail(samples.imag)


def steering(count, spacing, angle_deg):
    return np.exp(2j * np.pi * spacing * np.arange(count) * np.sin(np.radians(angle_deg)))


def channel(link, aoa_deg, aod_deg, gain):
    return sum(
        g * np.outer(steering(link.num_rx, link.spacing, a), steering(link.num_tx, link.spacing, d).conj())
        for a, d, g in zip(*np.atleast_1d(aoa_deg, aod_deg, gain), strict=True)
    )


def pilots(link):
    """The paper's S, of shape (num_tx, snapshot)."""
    golay = [(-1) ** sum(n >> k & 3 == 3 for k in range(8)) for n in range(link.num_tx)]
    signs = np.diag(golay if link.pilots == "golay" else np.ones(link.num_tx)) @ linalg.hadamard(link.num_tx)
    return np.tile(signs * (1 + 1j), link.repeats)


def received(link, aoa_deg, aod_deg, gain):
    """One noiseless frame, of shape (snapshot, antenna)."""
    return (np.sqrt(link.power / (2 * link.num_tx)) * channel(link, aoa_deg, aod_deg, gain) @ pilots(link)).T


def whitener(link):
    difference = np.eye(link.num_rx) - np.eye(link.num_rx, k=-1)
    shaped = 2 * link.adc_level**2 / 3 * difference @ difference.T * (link.adc == "sigma_delta")
    values, vectors = np.linalg.eigh(np.eye(link.num_rx) + shaped)
    return vectors / np.sqrt(values) @ vectors.T


def least_squares(frame, link, aoa_deg, aod_deg, gain):
    """The whitened least-squares paths nearest to the given ones."""
    white = whitener(link)

    def residual(parameters):
        aoa, aod, real, imaginary = parameters.reshape(4, -1)
        return (
            np.ascontiguousarray((frame - received(link, aoa, aod, real + 1j * imaginary)) @ white).view(float).ravel()
        )

    start = np.concatenate(np.atleast_1d(aoa_deg, aod_deg, np.real(gain), np.imag(gain)))
    aoa, aod, real, imaginary = optimize.least_squares(residual, start, xtol=1e-12, ftol=1e-14).x.reshape(4, -1)
    return aoa, aod, real + 1j * imaginary


def music(frame, link):
    """The paper's estimator with the normalised pseudo-spectrum, on a grid of 0.005°."""
    white = whitener(link)
    estimate = white @ frame.T @ pilots(link).conj().T / (link.repeats * np.sqrt(2 * link.power * link.num_tx))
    left, _, right = np.linalg.svd(estimate)

    def peak(count, weight, noise_space):
        def spectrum(angles):
            vectors = weight @ np.stack([steering(count, link.spacing, angle) for angle in angles], axis=1)
            return np.linalg.norm(vectors, axis=0) / np.linalg.norm(noise_space.conj().T @ vectors, axis=0)

        coarse = np.arange(-90, 90, 0.25)
        fine = coarse[spectrum(coarse).argmax()] + np.arange(-0.3, 0.3, 0.005)
        return fine[spectrum(fine).argmax()]

    aoa, aod = peak(link.num_rx, white, left[:, 1:]), peak(link.num_tx, np.eye(link.num_tx), right.conj().T[:, 1:])
    atom = white @ channel(link, aoa, aod, 1)
    return aoa, aod, np.vdot(atom, estimate) / np.vdot(atom, atom)
