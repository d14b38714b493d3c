// Probing, setting up and closing Ethernet devices.
#include "binding.h"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

// segue_probe returns the first port that the device has added.
int segue_probe(const char *devargs, struct segue_sockets *sockets)
{
	bool known[RTE_MAX_ETHPORTS] = {false};
	uint16_t port;

	RTE_ETH_FOREACH_DEV(port)
		known[port] = true;
	segue_noting = sockets;
	int result = rte_dev_probe(devargs);
	segue_noting = NULL;
	if (result < 0)
		return result;
	RTE_ETH_FOREACH_DEV(port)
		if (!known[port])
			return port;
	return -ENODEV;
}

static uint64_t hashed_fields(uint64_t offered)
{
	uint64_t fields = offered & (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP | RTE_ETH_RSS_IPV6_FLOW_LABEL);

	// The hash with the label covers the addresses, and bnxt's firmware takes only one of the two.
	return fields & RTE_ETH_RSS_IPV6_FLOW_LABEL ? fields & ~RTE_ETH_RSS_IPV6 : fields;
}

static int make_ring(uint16_t port, uint16_t queue, bool receives, const struct segue_setup *setup, int node)
{
	int result = receives ? rte_eth_rx_queue_setup(port, queue, setup->rx_ring, node, NULL, setup->pool) :
				rte_eth_tx_queue_setup(port, queue, setup->tx_ring, node, NULL);

	if (result == -ENOMEM && node != SOCKET_ID_ANY) // a driver tries no other node by itself
		return make_ring(port, queue, receives, setup, SOCKET_ID_ANY);
	return result;
}

int segue_configure(uint16_t port, struct segue_setup setup, struct segue_sockets *sockets)
{
	struct rte_eth_dev_info info;
	int result = rte_eth_dev_info_get(port, &info);
	if (result < 0)
		return result;

	struct rte_eth_conf conf = {.rxmode.mtu = setup.mtu, .intr_conf.rmv = !!(*info.dev_flags & RTE_ETH_DEV_INTR_RMV)};
	uint64_t fields = hashed_fields(info.flow_type_rss_offloads);
	if (setup.rx_queues > 1 && fields != 0) {
		conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
		conf.rx_adv_conf.rss_conf.rss_hf = fields;
	}
	if (setup.filter_vlans)
		conf.rxmode.offloads = RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
	int node = rte_eth_dev_socket_id(port);
	result = rte_eth_dev_configure(port, setup.rx_queues, setup.tx_queues, &conf);
	if (result == 0)
		result = rte_eth_dev_adjust_nb_rx_tx_desc(port, &setup.rx_ring, &setup.tx_ring);
	segue_noting = sockets;
	for (uint16_t i = 0; result == 0 && i < setup.rx_queues; i++)
		result = make_ring(port, i, true, &setup, node);
	segue_noting = NULL;
	for (uint16_t i = 0; result == 0 && i < setup.tx_queues; i++)
		result = make_ring(port, i, false, &setup, node);
	// A refusal shows when Device.Accept finds another address.
	if (result == 0 && *info.dev_flags & RTE_ETH_DEV_NOLIVE_MAC_ADDR && !rte_is_zero_ether_addr(&setup.mac))
		rte_eth_dev_default_mac_addr_set(port, &setup.mac);
	return result;
}

int segue_close(uint16_t port)
{
	struct rte_eth_dev_info info;
	int result = rte_eth_dev_info_get(port, &info);
	if (result < 0)
		return result;
	uint16_t sibling;
	RTE_ETH_FOREACH_DEV_OF(sibling, info.device)
		rte_eth_dev_close(sibling);
	result = rte_dev_remove(info.device);
	segue_close_unused_listeners();
	return result;
}

// Some NICs know only a few sizes of buffer, and use less than they are given.
bool segue_scatters(uint16_t port)
{
	struct rte_eth_rxq_info info;

	return rte_eth_rx_queue_info_get(port, 0, &info) == 0 && info.scattered_rx;
}

struct segue_link segue_link(uint16_t port)
{
	struct rte_eth_link link;

	if (segue_health(port) != SEGUE_WELL) // the driver may still say that the link is up
		return (struct segue_link){0};
	if (rte_eth_link_get_nowait(port, &link) < 0 || !link.link_status)
		return (struct segue_link){0};
	return (struct segue_link){true, link.link_speed == RTE_ETH_SPEED_NUM_UNKNOWN ? 0 : link.link_speed};
}

int segue_channels(const char *interface)
{
	struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
	struct ifreq request = {.ifr_data = (void *)&channels};
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", interface);
	int result = ioctl(fd, SIOCETHTOOL, &request);
	close(fd);
	return result < 0 || channels.combined_count == 0 ? 1 : channels.combined_count;
}
