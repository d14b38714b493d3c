// The C half of package dpdk. Functions that can fail return a negative errno.
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#include <rte_dev.h>
#include <rte_errno.h>
#include <rte_ethdev.h>
#include <rte_malloc.h>
#include <rte_mbuf.h>

enum { SEGUE_MAX_BURST = 256, SEGUE_MAX_SOCKETS = RTE_MAX_LCORE };

// eal.c
int segue_init(int argc, char **argv);
void segue_take_complaint(char *text, size_t size);
int segue_register_thread(volatile uint64_t **turns);
void segue_unregister_thread(void);
int segue_run(int (*function)(uint16_t), uint16_t port, bool on_interrupt_thread);

// pool.c
int segue_pool_create(const char *name, unsigned count, unsigned room, int socket, bool paged, struct rte_mempool **pool);
int segue_heap_create(const char *name, void *memory, size_t size, size_t page);
int segue_heap_share(void *memory, size_t size, bool share);
bool segue_pool_collect(struct rte_mempool *pool);

// sockopt.c: the sockets that the af_packet or af_xdp driver has opened.
struct segue_sockets {
	int count, socket[SEGUE_MAX_SOCKETS];
	uint32_t frame_size, frame_count;
};

extern __thread struct segue_sockets *segue_noting;

// memif_socket.c
void segue_close_unused_listeners(void);
void segue_free_handle(struct rte_intr_handle *handle);

// afpacket.c: a second view of the rings of one socket of DPDK's af_packet driver.
struct segue_rings {
	int socket;
	uint8_t *rx, *tx;
	uint32_t frame_size, frame_count;
	uint32_t rx_next __rte_cache_aligned;
	uint32_t tx_next __rte_cache_aligned;
	uint64_t tx_lost;
};

// memif_ring.c: the driver's own records of a queue; all NULL if the driver moves its frames.
struct segue_memif {
	struct segue_memif_regions *regions;
	struct segue_memif_queue *in, *out;
	uint32_t skim; // see Device.Skim
};

struct segue_queue {
	uint16_t port, index;
	struct segue_rings *rings; // af_packet only
	struct segue_memif memif;
	bool paged;                // af_xdp
	bool bulk;                 // the driver may be asked for a whole burst in one call
	bool scatters;             // the NIC may split a frame that one buffer would hold
};

int segue_rings_map(int socket, uint32_t frame_size, uint32_t frame_count, struct segue_rings **rings);
void segue_rings_unmap(struct segue_rings *rings);
uint16_t segue_rings_receive(const struct segue_queue *queue, struct rte_mbuf **frames, uint16_t count);
uint16_t segue_rings_send(const struct segue_queue *queue, struct rte_mbuf **frames, uint16_t count);

void segue_memif_adopt(struct segue_queue *queue);
struct rte_intr_handle *segue_memif_take_handle(const struct segue_queue *queue);
uint16_t segue_memif_receive(const struct segue_queue *queue, struct rte_mbuf **frames, uint16_t count);
uint16_t segue_memif_send(const struct segue_queue *queue, struct rte_mbuf **frames, uint16_t count);
// Between these two, called through package ccall, a peer that sends makes the epoll descriptor ready.
// The first reports whether frames are waiting already.
uintptr_t segue_memif_listen(uintptr_t epoll, const struct segue_queue **queues, uintptr_t count);
uintptr_t segue_memif_poll(uintptr_t unused, const struct segue_queue **queues, uintptr_t count);

// events.c
enum segue_health { SEGUE_WELL, SEGUE_RECOVERING, SEGUE_NEEDS_RESET, SEGUE_REMOVED };

int segue_watch(uint16_t port);
void segue_forget_reset(uint16_t port);
enum segue_health segue_health(uint16_t port);
void segue_run_timers(void);

// device.c
#ifndef RTE_ETH_RSS_IPV6_FLOW_LABEL // no driver of an older DPDK offers this bit
#define RTE_ETH_RSS_IPV6_FLOW_LABEL RTE_BIT64(37)
#endif

struct segue_setup {
	uint16_t rx_queues, tx_queues, rx_ring, tx_ring, mtu;
	struct rte_mempool *pool;
	struct rte_ether_addr mac; // or zero
	bool filter_vlans;
};

struct segue_link {
	bool up;
	uint32_t speed;
};

int segue_probe(const char *devargs, struct segue_sockets *sockets);
int segue_configure(uint16_t port, struct segue_setup setup, struct segue_sockets *sockets);
int segue_close(uint16_t port);
bool segue_scatters(uint16_t port);
struct segue_link segue_link(uint16_t port);
int segue_channels(const char *interface);

// burst.c: called through package ccall.
uintptr_t segue_receive(const struct segue_queue *queue, struct rte_mbuf **frames, uintptr_t count);
uintptr_t segue_send(const struct segue_queue *queue, struct rte_mbuf **frames, uintptr_t count);
uintptr_t segue_alloc(struct rte_mempool *pool, struct rte_mbuf **frames, uintptr_t count);
uintptr_t segue_free(void *unused, struct rte_mbuf **frames, uintptr_t count);
