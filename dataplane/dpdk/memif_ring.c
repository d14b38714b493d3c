// Moving frames through the rings that DPDK's memif driver has set up.
//
// The driver takes a frame at a time, and so waits for each cache line that the peer has touched.
// This prefetches them, takes buffers in bulk, and lets the peer wake a sleeping thread. No frame is
// left to the driver: that of DPDK 24.11 takes the peer's buffers to be the size of its own, and overruns
// the smaller. On a version of DPDK whose records are not known here, the driver does all.
#include "binding.h"

#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <rte_version.h>

// What the protocol lays out in shared memory. The peer may write anything there, at any time.
enum { CHAINED = 1, NO_INTERRUPTS = 1 };

struct descriptor {
	uint16_t flags, region;
	uint32_t length, offset, metadata;
};

struct ring {
	uint32_t cookie;
	uint16_t flags, head;
	uint16_t tail __rte_aligned(64);
	struct descriptor slots[] __rte_aligned(64);
};

#define IS_DPDK(year, month) (RTE_VER_YEAR == (year) && RTE_VER_MONTH == (month))

enum { KNOWS_RECORDS = IS_DPDK(22, 11) || IS_DPDK(24, 11) };

// The leading fields of the driver's private records, which no installed header describes.
struct region {
	uint8_t *address;
	uint64_t size;
};

struct segue_memif_regions {
	struct region *at[256];
};

struct segue_memif_queue {
	struct rte_mempool *pool;
	void *device;
	enum { TO_SERVER, TO_CLIENT } direction;
	uint16_t region, port;
	uint32_t offset;
	uint16_t seen_head, seen_tail;
	void *words[]; // one for zero-copy mode, some counters, and the ending
};

struct ending {
	struct rte_intr_handle *interrupt;
	uint8_t slot_bits;
};

struct device {
	eth_rx_burst_t receive;
	void *unused[IS_DPDK(22, 11) ? 6 : 9];
	struct segue_memif_regions *regions;
};

struct device *driver_device(const char *name) __asm__("rte_eth_dev_allocated");
int interrupt_descriptor(const struct rte_intr_handle *handle) __asm__("rte_intr_fd_get");

// Buffers lie a power of two apart, so the first-level cache holds few of them at once.
enum { FRAMES_AHEAD = 8, SLOTS_AHEAD = 32, BYTES_AHEAD = 2048 };

// Point releases add counters, and are installed under a program that was built before. So the ending is looked for.
static unsigned ending_at;

static struct ending *ending_of(const struct segue_memif_queue *side)
{
	return (struct ending *)&side->words[ending_at];
}

static uint32_t slots_of(const struct segue_memif_queue *side)
{
	return 1 << ending_of(side)->slot_bits;
}

// The counters are 0 while the driver has moved no frame, and the handle is a block of DPDK's heap.
static bool find_ending(const struct segue_memif_queue *side)
{
	enum { FIRST = 3, LAST = 8 };
	unsigned at = 0;

	while (at < LAST && side->words[at] == NULL)
		at++;
	if (at < FIRST || rte_mem_virt2memseg_list(side->words[at]) == NULL || (ending_at != 0 && ending_at != at))
		return false;
	ending_at = at;
	return true;
}

void segue_memif_adopt(struct segue_queue *queue)
{
	const struct rte_eth_fp_ops *calls = &rte_eth_fp_ops[queue->port];
	char name[RTE_ETH_NAME_MAX_LEN];

	if (!KNOWS_RECORDS || rte_eth_dev_get_name_by_port(queue->port, name) < 0)
		return;
	struct device *device = driver_device(name);
	struct segue_memif_queue *in = calls->rxq.data[queue->index], *out = calls->txq.data[queue->index];
	if (device->receive == calls->rx_pkt_burst && in->port == queue->port && out->port == queue->port &&
		in->direction != out->direction && find_ending(in) && find_ending(out))
		queue->memif = (struct segue_memif){.regions = device->regions, .in = in, .out = out};
}

// The driver never frees a transmit queue's interrupt handle, which has 27 KiB.
struct rte_intr_handle *segue_memif_take_handle(const struct segue_queue *queue)
{
	if (queue->memif.out == NULL)
		return NULL;
	return __atomic_exchange_n(&ending_of(queue->memif.out)->interrupt, NULL, __ATOMIC_SEQ_CST);
}

// ring_of returns NULL while there is no peer. The ring stays mapped for the thread's turn: see munmap.
static struct ring *ring_of(const struct segue_queue *queue, const struct segue_memif_queue *side)
{
	if (!segue_link(queue->port).up)
		return NULL;
	struct region *region = queue->memif.regions->at[(uint8_t)side->region];
	if (region == NULL || ending_of(side)->slot_bits > 15 ||
		side->offset + sizeof(struct ring) + sizeof(struct descriptor) * slots_of(side) > region->size)
		return NULL;
	return (struct ring *)(region->address + side->offset);
}

static struct descriptor read_slot(const volatile struct descriptor *slot)
{
	return (struct descriptor){slot->flags, slot->region, slot->length, slot->offset};
}

// buffer_of returns NULL unless so many bytes lie in the shared memory.
static uint8_t *buffer_of(const struct segue_queue *queue, struct descriptor slot, uint32_t length)
{
	struct region *region = queue->memif.regions->at[(uint8_t)slot.region];

	return region != NULL && (uint64_t)slot.offset + length <= region->size ? region->address + slot.offset : NULL;
}

static inline void prefetch(const void *start, uint32_t length, bool to_write)
{
	for (uint32_t at = 0; start != NULL && at < RTE_MIN(length, (uint32_t)BYTES_AHEAD); at += RTE_CACHE_LINE_SIZE)
		if (to_write)
			__asm__ volatile("prefetchw (%0)" ::"r"((const uint8_t *)start + at));
		else
			rte_prefetch0((const uint8_t *)start + at);
}

static uint16_t waiting(const struct segue_memif_queue *in, struct ring *ring)
{
	if (in->direction == TO_SERVER)
		return __atomic_load_n(&ring->head, __ATOMIC_ACQUIRE) - in->seen_head;
	return __atomic_load_n(&ring->tail, __ATOMIC_ACQUIRE) - in->seen_tail;
}

// copy_in stops at the first frame that one buffer cannot take. One that lies outside the shared memory becomes empty.
static uint16_t copy_in(const struct segue_queue *queue, struct ring *ring, uint16_t first, struct rte_mbuf **frames, uint16_t count)
{
	const uint32_t mask = slots_of(queue->memif.in) - 1;
	const uint32_t room = rte_pktmbuf_data_room_size(queue->memif.in->pool) - RTE_PKTMBUF_HEADROOM;
	const uint32_t most = queue->memif.skim != 0 ? queue->memif.skim : room;

	for (uint32_t i = 0, ahead = 0; i < count; i++) {
		for (; ahead < RTE_MIN(i + FRAMES_AHEAD, (uint32_t)count); ahead++) {
			struct descriptor later = read_slot(&ring->slots[(first + ahead) & mask]);
			if (ahead + SLOTS_AHEAD < count)
				rte_prefetch0(&ring->slots[(first + ahead + SLOTS_AHEAD) & mask]);
			prefetch(buffer_of(queue, later, 0), RTE_MIN(later.length, most), false);
			rte_prefetch0(frames[ahead]);
		}
		struct descriptor slot = read_slot(&ring->slots[(first + i) & mask]);
		if ((slot.flags & CHAINED) != 0 || slot.length > room)
			return i;
		struct rte_mbuf *frame = frames[i];
		const uint8_t *bytes = buffer_of(queue, slot, slot.length);
		frame->data_off = RTE_PKTMBUF_HEADROOM;
		frame->port = queue->port;
		frame->ol_flags = 0;
		frame->pkt_len = frame->data_len = bytes == NULL ? 0 : slot.length;
		if (bytes != NULL)
			memcpy(rte_pktmbuf_mtod(frame, void *), bytes, RTE_MIN(slot.length, most));
	}
	return count;
}

// gather takes one frame of any shape from at most so many slots, and returns how many it had.
// One that is too long for its buffer claims a second segment. One that has no end, or is not all shared, becomes empty.
static uint16_t gather(const struct segue_queue *queue, struct ring *ring, uint16_t first, uint16_t filled, struct rte_mbuf *frame)
{
	const uint32_t mask = slots_of(queue->memif.in) - 1;
	struct descriptor slot;
	uint64_t length = 0;
	uint16_t used = 0;
	bool is_whole = true;

	rte_pktmbuf_reset(frame);
	frame->port = queue->port;
	do {
		slot = read_slot(&ring->slots[(first + used++) & mask]);
		const uint8_t *bytes = buffer_of(queue, slot, slot.length);
		const uint16_t fitting = RTE_MIN(slot.length, (uint32_t)rte_pktmbuf_tailroom(frame));
		if (bytes == NULL)
			is_whole = false;
		else
			memcpy(rte_pktmbuf_append(frame, fitting), bytes, fitting);
		length += slot.length;
	} while ((slot.flags & CHAINED) != 0 && used < filled);

	if (!is_whole || (slot.flags & CHAINED) != 0) {
		frame->pkt_len = frame->data_len = 0;
	} else if (length > frame->data_len) {
		frame->pkt_len = RTE_MIN(length, (uint64_t)UINT16_MAX);
		frame->nb_segs = 2;
	}
	return used;
}

uint16_t segue_memif_receive(const struct segue_queue *queue, struct rte_mbuf **frames, uint16_t count)
{
	struct segue_memif_queue *in = queue->memif.in;
	struct ring *ring = ring_of(queue, in);
	if (ring == NULL)
		return 0;

	uint16_t *seen = in->direction == TO_SERVER ? &in->seen_head : &in->seen_tail;
	const uint16_t filled = waiting(in, ring);
	uint16_t taken = 0;
	count = RTE_MIN(count, filled);
	if (count > 0 && rte_mempool_get_bulk(in->pool, (void **)frames, count) == 0) {
		uint16_t used = taken = copy_in(queue, ring, *seen, frames, count);
		while (taken < count && used < filled)
			used += gather(queue, ring, *seen + used, filled - used, frames[taken++]);
		if (taken < count)
			rte_mempool_put_bulk(in->pool, (void **)frames + taken, count - taken);
		*seen += used;
		if (in->direction == TO_SERVER)
			__atomic_store_n(&ring->tail, *seen, __ATOMIC_RELEASE);
	}
	// Asked for no frame, the driver only hands a server the empty slots.
	if (in->direction == TO_CLIENT && (uint16_t)(ring->head - *seen) != slots_of(in))
		rte_eth_rx_burst(queue->port, queue->index, frames, 0);
	return taken;
}

// own_room is the size of a client's buffers, which lie end to end. A server has 0: each slot that it is handed says its own.
static uint32_t own_room(const struct segue_memif_queue *out, const struct ring *ring)
{
	return out->direction == TO_SERVER ? ring->slots[slots_of(out) > 1].offset - ring->slots[0].offset : 0;
}

// copy_out stops at the first frame that one slot cannot take.
static uint16_t copy_out(const struct segue_queue *queue, struct ring *ring, uint16_t first, struct rte_mbuf **frames, uint16_t count)
{
	const uint32_t mask = slots_of(queue->memif.out) - 1;
	const bool is_client = queue->memif.out->direction == TO_SERVER;
	const uint32_t room = own_room(queue->memif.out, ring);

	for (uint32_t i = 0, ahead = 0; i < count; i++) {
		for (; ahead < RTE_MIN(i + FRAMES_AHEAD, (uint32_t)count); ahead++) {
			if (ahead + SLOTS_AHEAD < count)
				prefetch(&ring->slots[(first + ahead + SLOTS_AHEAD) & mask], 1, true);
			prefetch(buffer_of(queue, read_slot(&ring->slots[(first + ahead) & mask]), 0), frames[ahead]->data_len, true);
		}
		struct descriptor *place = &ring->slots[(first + i) & mask], slot = read_slot(place);
		const struct rte_mbuf *frame = frames[i];
		uint8_t *bytes = buffer_of(queue, slot, frame->data_len);
		if (bytes == NULL || frame->nb_segs != 1 || frame->data_len > (is_client ? room : slot.length))
			return i;
		memcpy(bytes, rte_pktmbuf_mtod(frame, void *), frame->data_len);
		place->flags = 0;
		place->length = frame->data_len;
	}
	return count;
}

// scatter puts one frame into as many slots as it needs, and returns how many; or 0 if the vacant ones will not do.
static uint16_t scatter(const struct segue_queue *queue, struct ring *ring, uint16_t first, uint16_t vacant, const struct rte_mbuf *frame)
{
	const uint32_t mask = slots_of(queue->memif.out) - 1;
	const bool is_client = queue->memif.out->direction == TO_SERVER;
	const uint32_t room = own_room(queue->memif.out, ring);
	uint32_t left = frame->data_len, piece;
	uint16_t used = 0;

	do {
		if (used == vacant || frame->nb_segs != 1)
			return 0;
		struct descriptor slot = read_slot(&ring->slots[(first + used++) & mask]);
		piece = RTE_MIN(left, is_client ? room : slot.length);
		uint8_t *bytes = buffer_of(queue, slot, piece);
		if (bytes == NULL)
			return 0;
		memcpy(bytes, rte_pktmbuf_mtod_offset(frame, void *, frame->data_len - left), piece);
	} while ((left -= piece) > 0);

	// Only now that the frame fits may the slots' sizes be written over.
	for (uint16_t i = 0; i < used; i++) {
		struct descriptor *place = &ring->slots[(first + i) & mask];
		place->flags = i + 1 < used ? CHAINED : 0;
		if (i + 1 == used)
			place->length = piece;
		else if (is_client)
			place->length = room;
	}
	return used;
}

uint16_t segue_memif_send(const struct segue_queue *queue, struct rte_mbuf **frames, uint16_t count)
{
	struct segue_memif_queue *out = queue->memif.out;
	struct ring *ring = ring_of(queue, out);
	if (ring == NULL)
		return 0;

	const uint16_t head = __atomic_load_n(&ring->head, __ATOMIC_ACQUIRE), tail = __atomic_load_n(&ring->tail, __ATOMIC_ACQUIRE);
	const bool is_client = out->direction == TO_SERVER;
	const uint16_t first = is_client ? head : tail, vacant = is_client ? slots_of(out) - head + tail : head - tail;
	if ((count = RTE_MIN(count, vacant)) == 0)
		return 0;
	uint16_t taken = copy_out(queue, ring, first, frames, count), used = taken;
	for (uint16_t more; taken < count && (more = scatter(queue, ring, first + used, vacant - used, frames[taken])) > 0; taken++)
		used += more;
	__atomic_store_n(is_client ? &ring->head : &ring->tail, first + used, __ATOMIC_RELEASE);
	rte_pktmbuf_free_bulk(frames, taken);
	if ((__atomic_load_n(&ring->flags, __ATOMIC_RELAXED) & NO_INTERRUPTS) == 0)
		eventfd_write(interrupt_descriptor(ending_of(out)->interrupt), 1);
	return taken;
}

// The peer's signals are edges that nobody reads: the driver may close their descriptor at any time.
uintptr_t segue_memif_listen(uintptr_t epoll, const struct segue_queue **queues, uintptr_t count)
{
	bool has_frames = false;

	for (uintptr_t i = 0; i < count; i++) {
		struct segue_memif_queue *in = queues[i]->memif.in;
		struct ring *ring = ring_of(queues[i], in);
		if (ring == NULL)
			continue;
		struct epoll_event edge = {.events = EPOLLIN | EPOLLET};
		epoll_ctl(epoll, EPOLL_CTL_ADD, interrupt_descriptor(ending_of(in)->interrupt), &edge);
		__atomic_store_n(&ring->flags, 0, __ATOMIC_SEQ_CST);
		has_frames |= waiting(in, ring) != 0;
	}
	return has_frames;
}

uintptr_t segue_memif_poll(uintptr_t unused, const struct segue_queue **queues, uintptr_t count)
{
	RTE_SET_USED(unused);
	for (uintptr_t i = 0; i < count; i++) {
		struct ring *ring = ring_of(queues[i], queues[i]->memif.in);
		if (ring != NULL)
			__atomic_store_n(&ring->flags, NO_INTERRUPTS, __ATOMIC_RELEASE);
	}
	return 0;
}
