// Pools of packet buffers, and the memory under them.
#include "binding.h"

#include <string.h>

#include <rte_bus.h>
#include <rte_vfio.h>

enum { XDP_PAGE = 4096 };

static void free_zone(struct rte_mempool_memhdr *chunk, void *zone)
{
	RTE_SET_USED(chunk);
	rte_memzone_free(zone);
}

// The af_xdp driver gives the kernel one range, which it takes to be full of buffers.
static int populate_pages(struct rte_mempool *pool)
{
	char name[RTE_MEMZONE_NAMESIZE];
	size_t page;

	int result = rte_mempool_get_page_size(pool, &page);
	if (result < 0)
		return result;
	snprintf(name, sizeof(name), "Z_%s", pool->name);
	const struct rte_memzone *zone = rte_memzone_reserve_aligned(name, (size_t)pool->size * XDP_PAGE, pool->socket_id, 0, XDP_PAGE);
	if (zone == NULL)
		return -rte_errno;
	result = rte_mempool_populate_virt(pool, zone->addr, zone->len, page, free_zone, (void *)zone);
	if (result <= 0)
		rte_memzone_free(zone);
	return result == (int)pool->size ? 0 : -ENOMEM;
}

int segue_pool_create(const char *name, unsigned count, unsigned room, int socket, bool paged, struct rte_mempool **created)
{
	struct rte_pktmbuf_pool_private layout = {.mbuf_data_room_size = room};
	struct rte_mempool *pool = rte_mempool_create_empty(name, count, sizeof(struct rte_mbuf) + room,
		paged ? 0 : RTE_MEMPOOL_CACHE_MAX_SIZE, sizeof(layout), socket, paged ? RTE_MEMPOOL_F_NO_SPREAD : 0);
	if (pool == NULL)
		return -rte_errno;
	rte_pktmbuf_pool_init(pool, &layout);
	int result = rte_mempool_set_ops_byname(pool, "ring_mp_mc", NULL);
	if (result == 0)
		result = paged ? populate_pages(pool) : rte_mempool_populate_default(pool);
	if (result < 0) {
		rte_mempool_free(pool);
		return result;
	}
	rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);
	*created = pool;
	return 0;
}

// segue_heap_create returns the socket ID under which the memory can be allocated.
int segue_heap_create(const char *name, void *memory, size_t size, size_t page)
{
	unsigned pages = size / page;
	rte_iova_t *addresses = calloc(pages, sizeof(*addresses));
	if (addresses == NULL)
		return -ENOMEM;
	for (unsigned i = 0; i < pages; i++)
		addresses[i] = (uintptr_t)memory + i * page;

	int result;
	if (rte_malloc_heap_create(name) < 0) {
		result = -rte_errno;
	} else if (rte_malloc_heap_memory_add(name, memory, size, addresses, pages, page) < 0) {
		result = -rte_errno;
		rte_malloc_heap_destroy(name);
	} else {
		result = rte_malloc_heap_get_socket(name);
	}
	free(addresses);
	return result;
}

static bool has_pci_port(void)
{
	struct rte_eth_dev_info info;
	uint16_t port;

	RTE_ETH_FOREACH_DEV(port)
		if (rte_eth_dev_info_get(port, &info) == 0 && strcmp(rte_bus_name(rte_dev_bus(info.device)), "pci") == 0)
			return true;
	return false;
}

// VFIO maps all heaps when its first device is probed, but without hugepages it
// does not hear of later changes. A NIC would then write its frames nowhere.
int segue_heap_share(void *memory, size_t size, bool share)
{
	uint64_t address = (uintptr_t)memory;

	if (rte_eal_has_hugepages() || !has_pci_port())
		return 0;
	if ((share ? rte_vfio_container_dma_map : rte_vfio_container_dma_unmap)(RTE_VFIO_DEFAULT_CONTAINER_FD, address, address, size) == 0)
		return 0;
	return rte_errno == ENODEV ? 0 : -ENOMEM; // no NIC uses VFIO
}

static void find_received(struct rte_mempool *pool, void *found, void *buffer, unsigned index)
{
	RTE_SET_USED(pool);
	RTE_SET_USED(index);
	*(bool *)found |= ((struct rte_mbuf *)buffer)->port != RTE_MBUF_PORT_INVALID;
}

// The af_xdp driver never returns the buffers that are in the kernel's rings when
// it closes, so its pool cannot be counted. But only a buffer that it has handed
// over has a port. This takes all that have come back, and reports whether no
// other is left, in an lcore or in another device's ring.
bool segue_pool_collect(struct rte_mempool *pool)
{
	bool found = false;

	for (void *buffer; rte_mempool_get(pool, &buffer) == 0;)
		((struct rte_mbuf *)buffer)->port = RTE_MBUF_PORT_INVALID;
	rte_mempool_obj_iter(pool, find_received, &found);
	return !found;
}
