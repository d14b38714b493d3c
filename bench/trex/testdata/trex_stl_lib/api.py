"""The part of TRex's stateless API that the profile uses.

It gives the type checker its signatures, and lets a test work out the frames of a stream.
"""

import random
from dataclasses import dataclass
from typing import Dict, Optional, Sequence, Union

from scapy.packet import Packet
from scapy.utils import checksum

Variables = Dict[str, bytes]


@dataclass
class STLVmFlowVar:
    name: str
    min_value: int = 0
    max_value: int = 255
    size: int = 4
    op: str = "inc"
    value_list: Optional[Sequence[int]] = None

    def run(self, turn: int, variables: Variables, _: bytearray) -> None:
        values = self.value_list or range(self.min_value, self.max_value + 1)
        # The first two turns of a random variable take the ends of its range.
        drawn = values[-turn] if turn < 2 else random.Random(turn).choice(values)
        value = {"inc": values[turn % len(values)], "random": drawn}[self.op]
        variables[self.name] = value.to_bytes(self.size, "big")


@dataclass
class STLVmWrFlowVar:
    fv_name: str
    pkt_offset: int

    def run(self, _: int, variables: Variables, frame: bytearray) -> None:
        value = variables[self.fv_name]
        frame[self.pkt_offset:self.pkt_offset + len(value)] = value


@dataclass
class STLVmFixIpv4:
    offset: int

    def run(self, _turn: int, _variables: Variables, frame: bytearray) -> None:
        field = slice(self.offset + 10, self.offset + 12)
        frame[field] = bytes(2)
        frame[field] = checksum(bytes(frame[self.offset:self.offset + 20])).to_bytes(2, "big")


@dataclass
class STLScVmRaw:
    list_of_commands: Sequence[Union[STLVmFlowVar, STLVmWrFlowVar, STLVmFixIpv4]]


@dataclass
class STLPktBuilder:
    pkt: Packet
    vm: STLScVmRaw


@dataclass
class STLTXCont:
    pps: int


@dataclass
class STLStream:
    packet: STLPktBuilder
    mode: STLTXCont

    def frame(self, turn: int) -> bytes:
        """Not in TRex: the frame that the stream sends in a turn."""
        frame = bytearray(bytes(self.packet.pkt))
        variables: Variables = {}
        for instruction in self.packet.vm.list_of_commands:
            instruction.run(turn, variables, frame)
        return bytes(frame)
