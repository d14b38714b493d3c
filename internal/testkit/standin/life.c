// Probing, setting up, starting and closing.
#include "driver.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <rte_dev.h>

#define FLOW_LABEL RTE_BIT64(37)

enum { NODE = 0 };

struct standin_port standin_ports[RTE_MAX_ETHPORTS];

void standin_abuse(struct standin_card *card, const char *what)
{
	if (card->abuse[0] == 0)
		snprintf(card->abuse, sizeof(card->abuse), "%s", what);
}

static struct standin_card *map_card(const char *path)
{
	int file = open(path, O_RDWR | O_CLOEXEC);
	void *card = mmap(NULL, sizeof(struct standin_card), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);

	close(file);
	return card == MAP_FAILED ? NULL : card;
}

int rte_dev_probe(const char *devargs)
{
	char address[16], path[256], name[RTE_ETH_NAME_MAX_LEN];
	static unsigned serial;
	uint16_t port;

	if (sscanf(devargs, "%15[^,],standin=%255[^,]", address, path) != 2)
		return LIBRARY(rte_dev_probe)(devargs);
	struct standin_card *card = map_card(path);
	if (card == NULL)
		return -ENODEV;
	snprintf(name, sizeof(name), "net_null_standin%u", serial++);
	if (card->absent || LIBRARY(rte_dev_probe)(name) < 0 || rte_eth_dev_get_port_by_name(name, &port) < 0) {
		munmap(card, sizeof(*card));
		return -ENODEV;
	}
	standin_ports[port] = (struct standin_port){.card = card};
	standin_ports[port].flags = card->model.reports_removal ? RTE_ETH_DEV_INTR_RMV : 0;
	strcpy(standin_ports[port].address, address);
	card->state = (struct standin_state){.open = true, .mtu = RTE_ETHER_MTU};
	memcpy(card->state.mac, card->own_mac, RTE_ETHER_ADDR_LEN);
	card->probes++;
	return 0;
}

int rte_eth_dev_get_port_by_name(const char *name, uint16_t *port)
{
	for (*port = 0; *port < RTE_MAX_ETHPORTS; ++*port)
		if (standin_ports[*port].card != NULL && strcmp(standin_ports[*port].address, name) == 0)
			return 0;
	return LIBRARY(rte_eth_dev_get_port_by_name)(name, port);
}

int rte_eth_dev_info_get(uint16_t port, struct rte_eth_dev_info *info)
{
	CARD_OR_PASS(rte_eth_dev_info_get, port, info);
	int result = LIBRARY(rte_eth_dev_info_get)(port, info);

	info->driver_name = card->model.driver;
	info->dev_flags = &standin_ports[port].flags;
	info->max_rx_queues = info->max_tx_queues = STANDIN_QUEUES;
	info->max_mtu = card->model.max_mtu;
	info->max_rx_pktlen = card->model.max_mtu + RTE_ETHER_HDR_LEN + RTE_ETHER_CRC_LEN;
	info->flow_type_rss_offloads = card->model.hashes;
	info->rx_offload_capa = card->model.max_vlans > 0 ? RTE_ETH_RX_OFFLOAD_VLAN_FILTER : 0;
	return result;
}

int rte_eth_dev_socket_id(uint16_t port)
{
	CARD_OR_PASS(rte_eth_dev_socket_id, port);
	return NODE;
}

int rte_eth_dev_configure(uint16_t port, uint16_t rx_queues, uint16_t tx_queues, const struct rte_eth_conf *conf)
{
	CARD_OR_PASS(rte_eth_dev_configure, port, rx_queues, tx_queues, conf);
	uint64_t hashes = conf->rxmode.mq_mode == RTE_ETH_MQ_RX_RSS ? conf->rx_adv_conf.rss_conf.rss_hf : 0;

	if (card->model.power_of_two && !rte_is_power_of_2(rx_queues))
		return -EINVAL;
	if (hashes & ~card->model.hashes || (hashes & FLOW_LABEL && hashes & RTE_ETH_RSS_IPV6))
		return -EINVAL;
	card->state.rx_queues = rx_queues;
	card->state.tx_queues = tx_queues;
	card->state.hashes = hashes;
	card->state.filters_vlans = conf->rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
	if (!card->model.mtu_by_call)
		card->state.mtu = conf->rxmode.mtu;
	standin_ports[port].wants_removal = conf->intr_conf.rmv;
	return LIBRARY(rte_eth_dev_configure)(port, rx_queues, tx_queues, &(struct rte_eth_conf){0});
}

int rte_eth_rx_queue_setup(uint16_t port, uint16_t index, uint16_t size, unsigned node,
			   const struct rte_eth_rxconf *conf, struct rte_mempool *pool)
{
	CARD_OR_PASS(rte_eth_rx_queue_setup, port, index, size, node, conf, pool);
	if (card->node_is_full && node == NODE)
		return -ENOMEM;
	if (size * card->model.rings > STANDIN_RING)
		return -EINVAL;
	struct standin_queue *queue = standin_ports[port].queues[index] = malloc(sizeof(*queue));
	*queue = (struct standin_queue){.card = card, .pool = pool, .index = index, .size = size * card->model.rings};
	return LIBRARY(rte_eth_rx_queue_setup)(port, index, size, node, conf, pool);
}

int rte_eth_tx_queue_setup(uint16_t port, uint16_t index, uint16_t size, unsigned node,
			   const struct rte_eth_txconf *conf)
{
	CARD_OR_PASS(rte_eth_tx_queue_setup, port, index, size, node, conf);
	if (card->node_is_full && node == NODE)
		return -ENOMEM;
	return LIBRARY(rte_eth_tx_queue_setup)(port, index, size, node, conf);
}

int rte_eth_dev_set_mtu(uint16_t port, uint16_t mtu)
{
	CARD_OR_PASS(rte_eth_dev_set_mtu, port, mtu);
	if (card->state.started)
		standin_abuse(card, "it was told its MTU as it ran, for which vmxnet3 frees its rings");
	card->state.mtu = mtu;
	return 0;
}

int rte_eth_dev_start(uint16_t port)
{
	CARD_OR_PASS(rte_eth_dev_start, port);
	int result = LIBRARY(rte_eth_dev_start)(port);

	if (result == 0)
		result = standin_fill_rings(port);
	if (result < 0)
		return result;
	card->state.group_count = 0; // as ixgbevf, which resets itself here
	card->state.started = true;
	standin_start_events(&standin_ports[port]);
	return 0;
}

int rte_eth_dev_stop(uint16_t port)
{
	CARD_OR_PASS(rte_eth_dev_stop, port);
	standin_stop_events(&standin_ports[port]);
	card->state.started = false;
	standin_empty_rings(port);
	return LIBRARY(rte_eth_dev_stop)(port);
}

int rte_eth_dev_close(uint16_t port)
{
	CARD_OR_PASS(rte_eth_dev_close, port);
	for (int i = 0; i < STANDIN_QUEUES; i++)
		free(standin_ports[port].queues[i]);
	standin_ports[port].card = NULL;
	card->state = (struct standin_state){0};
	munmap(card, sizeof(*card));
	return LIBRARY(rte_eth_dev_close)(port);
}
