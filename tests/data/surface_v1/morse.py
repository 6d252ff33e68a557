import numpy as np

FIT = []


def prepare():
    FIT.extend(np.loadtxt("morse.dat"))


def energy(xyz):
    depth, decay, bond = FIT
    return (
        depth * (1 - np.exp(-decay * (np.linalg.norm(xyz[:, 1] - xyz[:, 0], axis=1) - bond))) ** 2
    )
