"""Exchange with CEINMS and CEINMS-RT.

Their filter constants belong to one sample rate. Each is exchanged for the time constant with the same
mean delay: tau = step * p / (1 - p), for the pole p = -C.
"""

#: Our curves, and what CEINMS calls them.
CURVES = {
    "active": "activeForceLength",
    "passive": "passiveForceLength",
    "velocity": "forceVelocity",
    "tendon": "tendonForceStrain",
}
MAPPING_FILE = "excitationGenerator.xml"
