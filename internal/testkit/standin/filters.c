// Requests to filter, and the ways of refusing them.
#include "driver.h"

#include <string.h>

static const int results[] = {[STANDIN_REFUSES] = -EPERM, [STANDIN_LACKS] = -ENOTSUP};

static int turn(bool *mode, bool on, enum standin_answer answer)
{
	if (answer == STANDIN_OBEYS)
		*mode = on;
	return on ? results[answer] : 0;
}

int rte_eth_promiscuous_enable(uint16_t port)
{
	CARD_OR_PASS(rte_eth_promiscuous_enable, port);
	return turn(&card->state.promiscuous, true, card->model.promiscuous);
}

int rte_eth_promiscuous_disable(uint16_t port)
{
	CARD_OR_PASS(rte_eth_promiscuous_disable, port);
	return turn(&card->state.promiscuous, false, card->model.promiscuous);
}

int rte_eth_allmulticast_enable(uint16_t port)
{
	CARD_OR_PASS(rte_eth_allmulticast_enable, port);
	return turn(&card->state.all_multicast, true, card->model.all_multicast);
}

int rte_eth_macaddr_get(uint16_t port, struct rte_ether_addr *address)
{
	CARD_OR_PASS(rte_eth_macaddr_get, port, address);
	memcpy(address, card->state.mac, sizeof(*address));
	return 0;
}

int rte_eth_dev_default_mac_addr_set(uint16_t port, struct rte_ether_addr *address)
{
	CARD_OR_PASS(rte_eth_dev_default_mac_addr_set, port, address);
	if (card->model.mac == STANDIN_OBEYS)
		memcpy(card->state.mac, address, sizeof(*address));
	return results[card->model.mac];
}

// ixgbevf is honest about a further address, though not with an errno.
int rte_eth_dev_mac_addr_add(uint16_t port, struct rte_ether_addr *address, uint32_t pool)
{
	CARD_OR_PASS(rte_eth_dev_mac_addr_add, port, address, pool);
	return card->model.mac == STANDIN_OBEYS && memcmp(address, card->own_mac, sizeof(*address)) != 0 ? 0 : -34;
}

int rte_eth_dev_mac_addr_remove(uint16_t port, struct rte_ether_addr *address)
{
	CARD_OR_PASS(rte_eth_dev_mac_addr_remove, port, address);
	return 0;
}

int rte_eth_dev_set_mc_addr_list(uint16_t port, struct rte_ether_addr *groups, uint32_t count)
{
	CARD_OR_PASS(rte_eth_dev_set_mc_addr_list, port, groups, count);
	if (card->model.max_groups == 0)
		return -ENOTSUP;
	if (count > card->model.max_groups && !card->model.cuts_groups)
		return -EINVAL;
	card->state.group_count = RTE_MIN(count, card->model.max_groups);
	for (int i = 0; i < card->state.group_count; i++)
		memcpy(card->state.groups[i], &groups[i], sizeof(*groups));
	if (card->model.groups_end_all_multicast)
		card->state.all_multicast = false;
	return 0;
}

int rte_eth_dev_vlan_filter(uint16_t port, uint16_t id, int on)
{
	CARD_OR_PASS(rte_eth_dev_vlan_filter, port, id, on);
	int added = !!on - card->state.vlans[id];

	if (!card->state.filters_vlans)
		return -ENOSYS;
	if (card->state.vlan_count + added > card->model.max_vlans)
		return -EIO;
	card->state.vlans[id] = on;
	card->state.vlan_count += added;
	return 0;
}
