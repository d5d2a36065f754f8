"""Packets and their images."""

from .packet import Packet, as_packet

__all__ = ["Packet", "as_packet"]
