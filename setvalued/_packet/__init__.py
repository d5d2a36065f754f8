"""`Packet`, its images, and distances between packets.

`packet` builds a `MatrixSet` from the user's arrays, and hands J(X) to `images`, which picks a method by the
kind of X. `distance` bounds how far one packet sticks out of another.
"""

from .packet import Packet, as_packet

__all__ = ["Packet", "as_packet"]
