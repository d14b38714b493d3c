// What an lcore calls. DPDK has these as inline functions.
#include "binding.h"

// The vector code of Intel's drivers gives a ring only 32 or 64 fresh buffers a call, however many frames it
// takes. Longer calls would drain the ring, and then return buffers that were handed over before.
enum { NIC_BURST = 32 };

static uintptr_t receive_from_driver(const struct segue_queue *queue, struct rte_mbuf **frames, uintptr_t count)
{
	uintptr_t step = queue->bulk ? count : NIC_BURST, total = 0, got;

	do {
		got = rte_eth_rx_burst(queue->port, queue->index, frames + total, RTE_MIN(step, count - total));
		total += got;
	} while (got == step && total < count);
	return total;
}

uintptr_t segue_receive(const struct segue_queue *queue, struct rte_mbuf **frames, uintptr_t count)
{
	count = RTE_MIN(count, (uintptr_t)SEGUE_MAX_BURST);
	if (queue->rings)
		return segue_rings_receive(queue, frames, count);
	if (queue->memif.in)
		return segue_memif_receive(queue, frames, count);
	count = receive_from_driver(queue, frames, count);
	if (queue->scatters)
		for (uintptr_t i = 0; i < count; i++)
			rte_pktmbuf_linearize(frames[i]); // leaves a chain that is too long as it is
	return count;
}

uintptr_t segue_send(const struct segue_queue *queue, struct rte_mbuf **frames, uintptr_t count)
{
	count = RTE_MIN(count, (uintptr_t)UINT16_MAX);
	if (queue->rings)
		return segue_rings_send(queue, frames, count);
	if (queue->paged) // see segue_pool_collect
		for (uintptr_t i = 0; i < count; i++)
			if (frames[i]->port == queue->port)
				frames[i]->port = RTE_MBUF_PORT_INVALID;
	if (queue->memif.out)
		return segue_memif_send(queue, frames, count);
	return rte_eth_tx_burst(queue->port, queue->index, frames, count);
}

uintptr_t segue_alloc(struct rte_mempool *pool, struct rte_mbuf **frames, uintptr_t count)
{
	return rte_pktmbuf_alloc_bulk(pool, frames, count) == 0;
}

uintptr_t segue_free(void *unused, struct rte_mbuf **frames, uintptr_t count)
{
	RTE_SET_USED(unused);
	rte_pktmbuf_free_bulk(frames, count);
	return 0;
}
