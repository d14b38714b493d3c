// What drivers and the kernel report of a device's health, on threads of their own, and the timers that notice it.
#define ALLOW_EXPERIMENTAL_API // the events of devices, in DPDK 22.11
#include "binding.h"

#include <stdatomic.h>

#include <rte_timer.h>

static _Atomic enum segue_health health[RTE_MAX_ETHPORTS];

static void move(uint16_t port, enum segue_health from, enum segue_health to)
{
	atomic_compare_exchange_strong(&health[port], &from, to);
}

// A device cannot be closed from within its own handler, so this only takes note.
static int note_event(uint16_t port, enum rte_eth_event_type event, void *unused, void *result)
{
	RTE_SET_USED(unused);
	RTE_SET_USED(result);
	if (event == RTE_ETH_EVENT_ERR_RECOVERING)
		move(port, SEGUE_WELL, SEGUE_RECOVERING);
	else if (event == RTE_ETH_EVENT_RECOVERY_SUCCESS)
		move(port, SEGUE_RECOVERING, SEGUE_WELL);
	else
		health[port] = event == RTE_ETH_EVENT_INTR_RMV ? SEGUE_REMOVED : SEGUE_NEEDS_RESET;
	return 0;
}

// VFIO asks for a device that is to be unbound or unplugged, and the kernel waits until it is closed.
static void note_request(const char *device, enum rte_dev_event_type event, void *unused)
{
	uint16_t port;

	RTE_SET_USED(unused);
	if (event == RTE_DEV_EVENT_REMOVE && rte_eth_dev_get_port_by_name(device, &port) == 0)
		health[port] = SEGUE_REMOVED;
}

// The handlers outlive a port, and DPDK ignores one that it has already.
int segue_watch(uint16_t port)
{
	static const enum rte_eth_event_type events[] = {RTE_ETH_EVENT_INTR_RESET, RTE_ETH_EVENT_INTR_RMV,
		RTE_ETH_EVENT_ERR_RECOVERING, RTE_ETH_EVENT_RECOVERY_SUCCESS, RTE_ETH_EVENT_RECOVERY_FAILED};
	static bool hears_requests;
	int result = 0;

	health[port] = SEGUE_WELL;
	if (!hears_requests) {
		result = rte_dev_event_callback_register(NULL, note_request, NULL);
		hears_requests = result == 0;
	}
	for (size_t i = 0; result == 0 && i < RTE_DIM(events); i++)
		result = rte_eth_dev_callback_register(port, events[i], note_event, NULL);
	return result;
}

void segue_forget_reset(uint16_t port)
{
	move(port, SEGUE_NEEDS_RESET, SEGUE_WELL);
}

enum segue_health segue_health(uint16_t port)
{
	return health[port];
}

// A timer that is set by a thread without an lcore ID goes to the main lcore, whose thread has ended.
// The caller takes that ID for the moment.
void segue_run_timers(void)
{
	unsigned own = rte_lcore_id();

	RTE_PER_LCORE(_lcore_id) = rte_get_main_lcore();
	rte_timer_manage(); // does nothing until a driver has started the library
	RTE_PER_LCORE(_lcore_id) = own;
}
