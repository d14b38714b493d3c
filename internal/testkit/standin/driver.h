// The stand-in's driver. Debian has no headers for drivers, so this one rides on net_null: it defines
// the calls of ethdev, which the linker prefers to the library's, and passes on those for other ports.
#pragma once

#include <dlfcn.h>

#include <rte_timer.h>

#include "card.h"

enum { STANDIN_RING = 4096 };

struct standin_queue {
	struct standin_card *card;
	struct rte_mempool *pool;
	uint16_t index, size, armed, burst;
	struct rte_mbuf **burst_end;
	struct rte_mbuf *buffers[STANDIN_RING];
};

struct standin_port {
	struct standin_card *card; // NULL unless it is a stand-in
	char address[16];
	uint32_t flags;
	bool wants_removal;
	struct rte_timer watchdog;
	struct standin_queue *queues[STANDIN_QUEUES];
};

extern struct standin_port standin_ports[RTE_MAX_ETHPORTS];

#define LIBRARY(function) ((typeof(&function))dlsym(RTLD_NEXT, #function))

// CARD_OR_PASS declares card, or returns what the library makes of the call.
#define CARD_OR_PASS(function, port, ...)                                                 \
	struct standin_card *card = port < RTE_MAX_ETHPORTS ? standin_ports[port].card : NULL; \
	if (card == NULL)                                                                     \
		return LIBRARY(function)(port, ##__VA_ARGS__)

void standin_abuse(struct standin_card *card, const char *what);

// events.c
void standin_start_events(struct standin_port *port);
void standin_stop_events(struct standin_port *port);

// rings.c
int standin_fill_rings(uint16_t port);
void standin_empty_rings(uint16_t port);
