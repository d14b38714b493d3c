"""Writes some frames of each of a profile's streams to DIR/WORKLOAD-SIZE.trex.pcap.

Usage: evaluate.py DIR SIZE WORKLOAD...
"""

import os
import runpy
import sys

from scapy.utils import RawPcapWriter

TURNS = 8
ETHERNET = 1


def main() -> None:
    directory, size, *workloads = sys.argv[1:]
    profile = runpy.run_path(os.path.join(directory, "trex", "segue_profile.py"))["register"]()
    for workload in workloads:
        with RawPcapWriter(os.path.join(directory, f"{workload}-{size}.trex.pcap"), linktype=ETHERNET) as writer:
            for stream in profile.get_streams(direction=0, port_id=0, tunables=["--workload", workload, "--size", size]):
                for turn in range(TURNS):
                    writer.write(stream.frame(turn))


if __name__ == "__main__":
    main()
