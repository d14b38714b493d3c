// Receiving and sending, with the habits of Intel's vector code.
#include "driver.h"

#include <string.h>

enum { REFILL = 32 };

static uint16_t receive(void *handle, struct rte_mbuf **frames, uint16_t count)
{
	struct standin_queue *queue = handle;
	struct standin_card *card = queue->card;
	uint32_t *waiting = &card->waiting[queue->index];

	if (queue->size - queue->armed > REFILL &&
	    rte_pktmbuf_alloc_bulk(queue->pool, queue->buffers + queue->armed, REFILL) == 0)
		queue->armed += REFILL;
	count = RTE_MIN((uint32_t)RTE_ALIGN_FLOOR(count, 8), __atomic_load_n(waiting, __ATOMIC_ACQUIRE));
	if (count > queue->armed) {
		standin_abuse(card, "its ring was read faster than it is refilled");
		count = queue->armed;
	}
	for (uint16_t i = 0; i < count; i++) {
		frames[i] = queue->buffers[--queue->armed];
		memcpy(rte_pktmbuf_append(frames[i], card->frame_length), card->frame, card->frame_length);
	}
	__atomic_fetch_sub(waiting, count, __ATOMIC_RELEASE);

	// Calls that fill one array make one burst for the engine.
	queue->burst = (frames == queue->burst_end ? queue->burst : 0) + count;
	queue->burst_end = frames + count;
	if (queue->burst > card->longest_burst)
		card->longest_burst = queue->burst;
	return count;
}

static uint16_t transmit(void *handle, struct rte_mbuf **frames, uint16_t count)
{
	struct standin_card *card = ((struct standin_queue *)handle)->card;

	if (!card->state.dead)
		__atomic_fetch_add(&card->sent, count, __ATOMIC_RELAXED);
	rte_pktmbuf_free_bulk(frames, count);
	return count;
}

int standin_fill_rings(uint16_t port)
{
	static void *senders[RTE_MAX_ETHPORTS][STANDIN_QUEUES];
	struct standin_queue **queues = standin_ports[port].queues;

	for (int i = 0; i < STANDIN_QUEUES; i++) {
		senders[port][i] = queues[0];
		if (queues[i] == NULL)
			continue;
		if (rte_pktmbuf_alloc_bulk(queues[i]->pool, queues[i]->buffers, queues[i]->size) < 0) {
			standin_empty_rings(port);
			return -ENOMEM;
		}
		queues[i]->armed = queues[i]->size;
	}
	rte_eth_fp_ops[port].rx_pkt_burst = receive;
	rte_eth_fp_ops[port].rxq.data = (void **)queues;
	rte_eth_fp_ops[port].tx_pkt_burst = transmit;
	rte_eth_fp_ops[port].txq.data = senders[port];
	return 0;
}

void standin_empty_rings(uint16_t port)
{
	for (int i = 0; i < STANDIN_QUEUES; i++) {
		struct standin_queue *queue = standin_ports[port].queues[i];
		if (queue != NULL) {
			rte_pktmbuf_free_bulk(queue->buffers, queue->armed);
			queue->armed = 0;
		}
	}
}
