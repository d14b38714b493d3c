"""A TRex stateless profile for each workload that Segue is compared on.

In trex-console, with DIR as `segue bench export` wrote it:

    portattr -a --prom on
    start -f DIR/trex/segue_profile.py -p 0 -m 100% -t --workload un --size imix

The router runs DIR/un.json. Port 0 is cabled to its "in", and port 1 to its "out".
"""

import argparse
import contextlib
import os
from typing import Any, Callable, Dict, List, NamedTuple, Optional, Sequence

from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting
from scapy.layers.l2 import Dot1Q, Ether
from scapy.packet import Packet, Raw
from scapy.utils import RawPcapReader
from trex_stl_lib.api import (
    STLPktBuilder,
    STLScVmRaw,
    STLStream,
    STLTXCont,
    STLVmFixIpv4,
    STLVmFlowVar,
    STLVmWrFlowVar,
)

# Frame lengths without the check sequence, and their weights.
SIZES = {"smallest": {60: 1}, "imix": {60: 7, 590: 4, 1514: 1}, "1500": {1514: 1}}
MIN_PAYLOAD = 18
FLOWS = 4096
# A stream's field program holds its lists of values, and must stay under 64 KiB.
LIST_LENGTH = 2048

# Offsets in a frame.
IP_HEADER = 14
IPV4_SOURCE, IPV4_DESTINATION = IP_HEADER + 12, IP_HEADER + 16
IPV6_SOURCE, IPV6_DESTINATION = IP_HEADER + 8, IP_HEADER + 24
SEGMENTS = IP_HEADER + 40 + 8

ETHERNET_IN_IP = 143
CUSTOMER6 = "2001:db8:e::1"
OUTSIDE_MIX = "h-encaps-ipv6"

# What the guarded workloads' router has.
TUNNEL_SOURCES = [f"2001:db8:{network}::1" for network in ("f0", "e0", "d2", "c4", "b8", "a1", "93", "80")]
CUSTOMERS, FIRST_SITE, FIRST_VLAN = 4, 0x20, 100
TAG = 4


class Shape(NamedTuple):
    """A packet up to its IP payload, and field instructions that vary it."""

    headers: Packet
    fields: Sequence[Any] = ()
    vlan: int = 0


def ipv4(destination: str = "10.2.0.1") -> Packet:
    return IP(src="10.1.0.1", dst=destination, flags="DF")


def tunnel(destination: str, **fields: int) -> Packet:
    return IPv6(src=TUNNEL_SOURCES[0], dst=destination, **fields)


def along(sid: str) -> Packet:
    """Scapy derives segleft from the list, which is wrong for a reduced SRH: set it by hand."""
    segments = ["2001:db8:a:4::4", "2001:db8:a:3::1", sid]
    return tunnel(sid) / IPv6ExtHdrSegmentRouting(addresses=segments, segleft=2, lastentry=2, nh=4) / ipv4()


def customer_frame() -> Packet:
    return Ether(src="02:00:00:01:00:00", dst="02:00:00:02:00:01") / ipv4()


def random_field(first: int, count: int, *offsets: int) -> List[Any]:
    """Writes one random 32-bit number at each of the offsets."""
    number = STLVmFlowVar(name="number", min_value=first, max_value=first + count - 1, size=4, op="random")
    return [number, *(STLVmWrFlowVar(fv_name="number", pkt_offset=offset) for offset in offsets)]


def many_sids(count: int) -> Shape:
    fields = random_field(0x10000, count, IPV6_DESTINATION + 12, SEGMENTS + 2 * 16 + 12)
    return Shape(along("2001:db8:a:1::1:0"), fields)


def many_policies(count: int) -> Shape:
    """The number covers the source's last byte, which stays 1, and the destination's /24."""
    return Shape(ipv4("20.0.0.1"), random_field(1 << 24 | 20 << 16, count, IPV4_DESTINATION - 1))


def full_table(capture: str, headers: Packet, offsets: Sequence[int], size: int) -> List[Shape]:
    """Takes the destinations from an exported capture, as words of one size at some offsets."""
    with contextlib.closing(RawPcapReader(capture)) as reader:
        frames = [frame for frame, _ in reader]
    shapes = []
    for first in range(0, len(frames), LIST_LENGTH):
        fields: List[Any] = []
        for offset in offsets:
            name = f"word{offset}"
            words = [int.from_bytes(frame[offset:offset + size], "big") for frame in frames[first:first + LIST_LENGTH]]
            fields.append(STLVmFlowVar(name=name, value_list=words, size=size, op="inc"))
            fields.append(STLVmWrFlowVar(fv_name=name, pkt_offset=offset))
        shapes.append(Shape(headers, fields))
    return shapes


def behaviors(source: str = TUNNEL_SOURCES[0], site4: int = 2, site6: int = 0xD, vlan: int = 0) -> Dict[str, Shape]:
    """Tunnels come from the source and are for the sites. A customer's packets come with the VLAN."""
    shapes = {
        "un": Shape(tunnel("fc00:0:1:2:3:4:e100:0") / ipv4()),
        "ua": Shape(tunnel("fc00:0:e001:2:3:4:e100:0") / ipv4()),
        "end": Shape(along("2001:db8:a:1::1")),
        "end-x": Shape(along("2001:db8:a:1::2")),
        "end-dt4": Shape(tunnel("2001:db8:a:1::4") / ipv4(f"10.{site4}.0.1")),
        "end-dt6": Shape(tunnel("2001:db8:a:1::5") / IPv6(src=CUSTOMER6, dst=f"2001:db8:{site6:x}::1")),
        "end-dx2": Shape(tunnel("2001:db8:a:1::9", nh=ETHERNET_IN_IP) / customer_frame()),
    }
    for shape in shapes.values():
        shape.headers.src = source
    shapes["h-encaps-1-segment"] = Shape(ipv4("10.11.0.1"), vlan=vlan)
    shapes["h-encaps-3-segments"] = Shape(ipv4("10.13.0.1"), vlan=vlan)
    shapes[OUTSIDE_MIX] = Shape(IPv6(src=CUSTOMER6, dst="2001:db8:13::1"), vlan=vlan)
    return shapes


def mix(shapes: Dict[str, Shape]) -> List[Shape]:
    return [shape for name, shape in shapes.items() if name != OUTSIDE_MIX]


BEHAVIORS = behaviors()

# One variant for each trusted source, which take turns among the customers.
VARIANTS = [
    behaviors(source, FIRST_SITE + n % CUSTOMERS, FIRST_SITE + n % CUSTOMERS, FIRST_VLAN + n % CUSTOMERS)
    for n, source in enumerate(TUNNEL_SOURCES)
]
GUARDED = {
    f"{name}-guarded": [variant[name] for variant in VARIANTS]
    for name in ("un", "end", "end-dt4", "end-dt6", "h-encaps-3-segments", OUTSIDE_MIX)
}
GUARDED["mix-guarded"] = [shape for variant in VARIANTS for shape in mix(variant)]

# Each takes the path of the workload's exported capture.
LARGE_WORKLOADS: Dict[str, Callable[[str], List[Shape]]] = {
    "mix": lambda _: mix(BEHAVIORS),
    "10000-sids": lambda _: [many_sids(10_000)],
    "100000-sids": lambda _: [many_sids(100_000)],
    "100000-policies": lambda _: [many_policies(100_000)],
    "ipv4-full-table": lambda capture: full_table(capture, ipv4(), [IPV4_DESTINATION], 4),
    "ipv6-full-table": lambda capture: full_table(
        capture, IPv6(src=CUSTOMER6, dst="2001:db8:b::1"), [IPV6_DESTINATION, IPV6_DESTINATION + 8], 8
    ),
}


def stream(shape: Shape, length: int, weight: int) -> STLStream:
    """Flows differ in the outer source, by which a NIC spreads them, and in the UDP port."""
    # A UDP checksum would not follow the fields. A router does not read it.
    frame = Ether(src="02:00:00:00:01:02", dst="02:00:00:00:00:01")
    tag = TAG if shape.vlan else 0
    if tag:
        frame /= Dot1Q(vlan=shape.vlan)
    frame = frame / shape.headers / UDP(sport=1024, dport=9, chksum=0)
    is_ipv4 = isinstance(shape.headers, IP)
    fields = [
        STLVmFlowVar(name="flow", min_value=1024, max_value=1024 + FLOWS - 1, size=2, op="inc"),
        STLVmWrFlowVar(fv_name="flow", pkt_offset=tag + (IPV4_SOURCE + 2 if is_ipv4 else IPV6_SOURCE + 14)),
        STLVmWrFlowVar(fv_name="flow", pkt_offset=len(frame) - 8),
        *shape.fields,
    ]
    if is_ipv4:
        fields.append(STLVmFixIpv4(offset=tag + IP_HEADER))
    payload = Raw(b"\x5e" * max(length - len(frame), MIN_PAYLOAD))
    return STLStream(packet=STLPktBuilder(pkt=frame / payload, vm=STLScVmRaw(fields)), mode=STLTXCont(pps=weight))


class Profile:
    """What TRex asks for streams."""

    def get_streams(self, tunables: Optional[Sequence[str]] = None, **_: Any) -> List[STLStream]:
        parser = argparse.ArgumentParser(description="Segue's workloads")
        parser.add_argument("--workload", choices=[*BEHAVIORS, *GUARDED, *LARGE_WORKLOADS], default="un")
        parser.add_argument("--size", choices=list(SIZES), default="smallest")
        chosen = parser.parse_args(tunables or [])
        if chosen.workload in BEHAVIORS:
            shapes = [BEHAVIORS[chosen.workload]]
        elif chosen.workload in GUARDED:
            shapes = GUARDED[chosen.workload]
        else:
            capture = os.path.join(os.path.dirname(__file__), os.pardir, f"{chosen.workload}-{chosen.size}.pcap")
            shapes = LARGE_WORKLOADS[chosen.workload](capture)
        return [stream(shape, length, weight) for shape in shapes for length, weight in SIZES[chosen.size].items()]


def register() -> Profile:
    return Profile()
