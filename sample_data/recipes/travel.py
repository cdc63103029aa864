"""Asymmetric travel times (Frey and Dueck, 2007). Run it to write its data."""

from pathlib import Path

import numpy as np

SPEED, WIND, TAXI, STOPOVER = 800, 100, 0.5, 1.5  # km/h and hours


def hours(data, rows, columns):
    """Minus the time from airport i to k, in a west wind. Only hubs have direct flights.

    The columns of the data are east and north in km, and 1 for a hub.
    """
    places, hubs = data[:, :2], np.flatnonzero(data[:, 2])

    def flight(a, b):
        way = places[b] - places[a, None]
        length = np.hypot(way[..., 0], way[..., 1])
        return TAXI + length / (SPEED + WIND * way[..., 0] / np.maximum(length, 1))

    direct = np.where(data[rows, 2, None] + data[columns, 2] > 0, flight(rows, columns), np.inf)
    by_hub = (flight(rows, hubs)[:, :, None] + STOPOVER + flight(hubs, columns)).min(axis=1)
    return -np.minimum(direct, by_hub)


if __name__ == "__main__":
    generator, lines = np.random.default_rng(0), ["id,region,east,north,hub"]
    for region, centre in {
        "W": (0, 0),
        "N": (1500, 1200),
        "S": (1900, -900),
        "E": (3600, 200),
    }.items():
        for number in range(10):
            east, north = (centre + generator.normal(0, 220, 2)).round()
            lines.append(
                f"{region}{number or 'hub'},{region},{east:g},{north:g},{int(number == 0)}"
            )
    Path(__file__).with_suffix(".csv").write_text("\n".join(lines) + "\n")
