// What a test and the stand-in's driver, which runs in the forwarder, share through a file.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include <rte_ethdev.h>

enum { STANDIN_QUEUES = 8, STANDIN_GROUPS = 128, STANDIN_FRAME = 9216 };

// How a NIC answers a request.
enum standin_answer { STANDIN_OBEYS, STANDIN_REFUSES, STANDIN_PRETENDS, STANDIN_LACKS };

// Beside those of enum rte_eth_event_type.
enum { STANDIN_VFIO_REQUEST = 1000 };

struct standin_model {
	char driver[32];
	uint16_t max_mtu, max_groups, max_vlans, rings;
	uint64_t hashes;
	enum standin_answer mac, promiscuous, all_multicast;
	bool power_of_two, mtu_by_call, always_filters_vlans, cuts_groups, groups_end_all_multicast;
	bool has_watchdog, reports_removal;
};

// All of this is lost when the device is closed.
struct standin_state {
	bool open, started, dead;
	bool promiscuous, all_multicast, filters_vlans, vlans[4096];
	uint16_t rx_queues, tx_queues, mtu, group_count, vlan_count;
	uint64_t hashes;
	uint8_t mac[6], groups[STANDIN_GROUPS][6];
};

struct standin_card {
	struct standin_model model;
	struct standin_state state;

	// Set by the test.
	uint8_t own_mac[6];
	bool absent, node_is_full;
	uint32_t event; // cleared once it is raised
	uint16_t frame_length;
	uint8_t frame[STANDIN_FRAME];
	uint32_t waiting[STANDIN_QUEUES]; // copies of the frame

	// Set by the driver.
	uint32_t probes, sent, longest_burst;
	char abuse[96]; // the first that would have broken a real NIC
};
