// Events, raised where drivers raise them: on DPDK's interrupt thread, or from a timer.
#define ALLOW_EXPERIMENTAL_API // the events of devices, in DPDK 22.11
#include "driver.h"

#include <rte_alarm.h>
#include <rte_cycles.h>
#include <rte_dev.h>

enum { POLL_MICROSECONDS = 5000, WATCHDOG_HZ = 20 };

static struct {
	rte_eth_dev_cb_fn function;
	void *argument;
} handlers[RTE_MAX_ETHPORTS][RTE_ETH_EVENT_MAX];

static rte_dev_event_cb_fn request_handler;
static void *request_argument;

int rte_eth_dev_callback_register(uint16_t port, enum rte_eth_event_type event, rte_eth_dev_cb_fn function,
				  void *argument)
{
	CARD_OR_PASS(rte_eth_dev_callback_register, port, event, function, argument);
	handlers[port][event].function = function;
	handlers[port][event].argument = argument;
	return 0;
}

int rte_dev_event_callback_register(const char *device, rte_dev_event_cb_fn function, void *argument)
{
	request_handler = function;
	request_argument = argument;
	return LIBRARY(rte_dev_event_callback_register)(device, function, argument);
}

static void raise_event(struct standin_port *port, enum rte_eth_event_type event)
{
	uint16_t id = port - standin_ports;

	if (handlers[id][event].function != NULL && (event != RTE_ETH_EVENT_INTR_RMV || port->wants_removal))
		handlers[id][event].function(id, event, handlers[id][event].argument, NULL);
}

static void interrupt(void *argument)
{
	struct standin_port *port = argument;
	uint32_t event = __atomic_exchange_n(&port->card->event, 0, __ATOMIC_ACQUIRE);

	if (event == STANDIN_VFIO_REQUEST && request_handler != NULL)
		request_handler(port->address, RTE_DEV_EVENT_REMOVE, request_argument);
	else if (event != 0 && event < RTE_ETH_EVENT_MAX)
		raise_event(port, event);
	rte_eal_alarm_set(POLL_MICROSECONDS, interrupt, port);
}

static void check_on_card(struct rte_timer *timer, void *argument)
{
	struct standin_port *port = argument;

	RTE_SET_USED(timer);
	if (port->card->state.dead)
		raise_event(port, RTE_ETH_EVENT_INTR_RESET);
}

void standin_start_events(struct standin_port *port)
{
	rte_eal_alarm_set(POLL_MICROSECONDS, interrupt, port);
	if (port->card->model.has_watchdog) { // on the lcore of whoever starts the device, as ena's is
		rte_timer_subsystem_init();
		rte_timer_init(&port->watchdog);
		rte_timer_reset(&port->watchdog, rte_get_timer_hz() / WATCHDOG_HZ, PERIODICAL, rte_lcore_id(),
				check_on_card, port);
	}
}

void standin_stop_events(struct standin_port *port)
{
	rte_eal_alarm_cancel(interrupt, port);
	if (port->card->model.has_watchdog)
		rte_timer_stop_sync(&port->watchdog);
}
