// DPDK's af_packet driver moves the frames, but ignores most of what the kernel
// says about them. This file maps the same rings again, and follows the driver
// around them to put that right.
#include "binding.h"

#include <linux/if_packet.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include <rte_ip.h>

int segue_rings_map(int socket, uint32_t frame_size, uint32_t frame_count, struct segue_rings **mapped)
{
	size_t size = (size_t)frame_size * frame_count;
	uint8_t *memory = mmap(NULL, 2 * size, PROT_READ | PROT_WRITE, MAP_SHARED, socket, 0);
	if (memory == MAP_FAILED)
		return -errno;
	struct segue_rings *rings = aligned_alloc(RTE_CACHE_LINE_SIZE, sizeof(*rings));
	if (rings == NULL) {
		munmap(memory, 2 * size);
		return -ENOMEM;
	}
	*rings = (struct segue_rings){socket, memory, memory + size, frame_size, frame_count};
	*mapped = rings;
	return 0;
}

void segue_rings_unmap(struct segue_rings *rings)
{
	munmap(rings->rx, 2 * (rings->tx - rings->rx));
	free(rings);
}

static struct tpacket2_hdr *slot_at(const struct segue_rings *rings, uint8_t *ring, uint32_t index)
{
	return (void *)(ring + (size_t)(index % rings->frame_count) * rings->frame_size);
}

static uint32_t status_of(struct tpacket2_hdr *slot)
{
	return __atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE);
}

// A veth peer with checksum offload leaves only the pseudo-header's sum in the
// innermost TCP or UDP header, for a NIC that is not there.
static void finish_checksum(uint8_t *frame, uint32_t length)
{
	uint32_t at = RTE_ETHER_HDR_LEN;
	if (length < at)
		return;
	uint16_t type = frame[12] << 8 | frame[13];
	uint8_t next = type == RTE_ETHER_TYPE_IPV4 ? IPPROTO_IPIP : type == RTE_ETHER_TYPE_IPV6 ? IPPROTO_IPV6 : IPPROTO_NONE;

	while (at + 8 <= length) {
		uint8_t *header = frame + at;
		switch (next) {
		case IPPROTO_IPIP:
			if (at + 20 > length)
				return;
			next = header[9], at += RTE_MAX(20, (header[0] & 15) * 4);
			break;
		case IPPROTO_IPV6:
			next = header[6], at += 40;
			break;
		case IPPROTO_HOPOPTS:
		case IPPROTO_ROUTING:
		case IPPROTO_DSTOPTS:
			next = header[0], at += (header[1] + 1) * 8;
			break;
		case IPPROTO_TCP:
		case IPPROTO_UDP: {
			uint32_t field = next == IPPROTO_TCP ? 16 : 6;
			uint16_t sum = ~rte_raw_cksum(header, length - at);
			if (sum == 0 && next == IPPROTO_UDP)
				sum = 0xffff;
			if (at + field + sizeof(sum) <= length)
				memcpy(header + field, &sum, sizeof(sum));
			return;
		}
		default:
			return;
		}
	}
}

uint16_t segue_rings_receive(const struct segue_queue *queue, struct rte_mbuf **frames, uint16_t count)
{
	struct segue_rings *rings = queue->rings;
	struct {
		uint32_t cut;
		uint16_t tag_type;
	} notes[SEGUE_MAX_BURST];
	uint16_t ready = 0;

	for (count = RTE_MIN((uint32_t)count, rings->frame_count); ready < count; ready++) {
		struct tpacket2_hdr *slot = slot_at(rings, rings->rx, rings->rx_next + ready);
		uint32_t status = status_of(slot);
		if (!(status & TP_STATUS_USER))
			break;
		notes[ready].cut = slot->tp_len - slot->tp_snaplen;
		notes[ready].tag_type = status & TP_STATUS_VLAN_TPID_VALID ? slot->tp_vlan_tpid : 0;
		if (status & TP_STATUS_CSUMNOTREADY) {
			finish_checksum((uint8_t *)slot + slot->tp_mac, slot->tp_snaplen);
			slot->tp_status = status & ~TP_STATUS_CSUMNOTREADY; // the driver may leave it for the next burst
		}
	}
	if (ready == 0)
		return 0;

	count = rte_eth_rx_burst(queue->port, queue->index, frames, ready);
	rings->rx_next = (rings->rx_next + count) % rings->frame_count;
	for (uint16_t i = 0; i < count; i++) {
		if (notes[i].cut != 0) { // it must not pass for a whole frame
			frames[i]->pkt_len += notes[i].cut;
			frames[i]->nb_segs = 2;
		}
		if (notes[i].tag_type != 0) // the driver puts every tag back as 802.1Q
			rte_pktmbuf_mtod(frames[i], struct rte_ether_hdr *)->ether_type = htons(notes[i].tag_type);
	}
	return count;
}

static bool is_stuck(struct segue_rings *rings, struct tpacket2_hdr *slot)
{
	if (status_of(slot) != TP_STATUS_SEND_REQUEST)
		return false;
	send(rings->socket, NULL, 0, MSG_DONTWAIT);
	return status_of(slot) == TP_STATUS_SEND_REQUEST;
}

uint16_t segue_rings_send(const struct segue_queue *queue, struct rte_mbuf **frames, uint16_t count)
{
	struct segue_rings *rings = queue->rings;
	uint32_t room = rings->frame_size - (TPACKET2_HDRLEN - sizeof(struct sockaddr_ll));
	uint16_t fitting = 0;

	while (fitting < count && frames[fitting]->pkt_len <= room) // the driver would drop others unseen
		fitting++;
	count = rte_eth_tx_burst(queue->port, queue->index, frames, fitting);

	// The kernel stops at a frame that the link refuses, and tries it again with every
	// later burst. That would block the ring, or send old frames after a flap. It does skip an empty one.
	uint32_t first = rings->tx_next;
	rings->tx_next = (first + count) % rings->frame_count;
	if (count == 0 || status_of(slot_at(rings, rings->tx, first + count - 1)) != TP_STATUS_SEND_REQUEST)
		return count;
	for (uint16_t i = 0; i < count; i++) {
		struct tpacket2_hdr *slot = slot_at(rings, rings->tx, first + i);
		if (is_stuck(rings, slot)) {
			slot->tp_len = 0;
			rings->tx_lost++;
		}
	}
	return count;
}
