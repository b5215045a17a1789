"""A few reflectors for a drive, as a radar above the windscreen sees them."""

from bsssense.simulate._drive import Drive
from bsssense.simulate._fmcw import Reflector


def plain_scene(driver: Drive, passenger: Drive | None = None) -> list[Reflector]:
    """A chest at 0.70 m and 20 degrees among stronger still objects; a passenger at -25 degrees.

    The driver's belly is a second reflector, with more breathing and less heartbeat. What is
    bolted to the car shakes with the radar, so it shows only a little of the vehicle's motion.
    """
    belly_m = 1.3 * driver.breathing_m + 0.2 * driver.heart_m + driver.vehicle_m
    shaking_m = 0.01 * driver.vehicle_m
    scene = [
        Reflector(0.70, 20, -10, 1.0, driver.displacement_m),
        Reflector(0.80, 20, -25, 0.5, belly_m),
        Reflector(0.04, 0, 0, 4.0),  # the transmitter's leak into the receivers
        Reflector(0.40, 15, -40, 3.0, shaking_m),  # steering wheel
        Reflector(0.70, -5, -20, 4.0, shaking_m),  # centre console
        Reflector(1.05, 20, 5, 2.0, shaking_m),  # seat frame
    ]
    if passenger:
        scene.append(Reflector(0.72, -25, -10, 1.5, passenger.displacement_m))
    return scene
