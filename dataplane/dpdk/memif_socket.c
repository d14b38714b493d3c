// The memif driver frees a server's socket with its last port, but neither closes the
// descriptor nor takes back its handler, which then points at freed memory.
#define ALLOW_EXPERIMENTAL_API // interrupt handles are that in DPDK 22.11, and internal later
#define ALLOW_INTERNAL_API
#include "binding.h"

#include <dlfcn.h>
#include <sys/socket.h>
#include <unistd.h>

#include <rte_hash.h>
#include <rte_interrupts.h>

// One thread at a time probes and closes devices, so this needs no lock.
static struct listener {
	int descriptor;
	rte_intr_callback_fn handler;
	void *socket; // the driver's record, or NULL if the entry is free
} listeners[RTE_MAX_ETHPORTS];

static bool driver_has(const void *socket)
{
	const struct rte_hash *sockets = rte_hash_find_existing("memif-sh");
	const void *path;
	void *found;

	for (uint32_t next = 0; sockets != NULL && rte_hash_iterate(sockets, &path, &found, &next) >= 0;)
		if (found == socket)
			return true;
	return false;
}

static bool is_memif_listener(int descriptor)
{
	int listens = 0, type = 0;
	socklen_t size = sizeof(int);

	getsockopt(descriptor, SOL_SOCKET, SO_ACCEPTCONN, &listens, &size);
	getsockopt(descriptor, SOL_SOCKET, SO_TYPE, &type, &size);
	return listens && type == SOCK_SEQPACKET;
}

// The dynamic linker prefers this to the EAL's, so it sees the listeners that a probe makes.
int rte_intr_callback_register(const struct rte_intr_handle *handle, rte_intr_callback_fn handler, void *argument)
{
	__typeof__(rte_intr_callback_register) *original = dlsym(RTLD_NEXT, "rte_intr_callback_register");
	int result = original(handle, handler, argument);

	if (result < 0 || segue_noting == NULL || !is_memif_listener(rte_intr_fd_get(handle)))
		return result;
	for (size_t i = 0; i < RTE_DIM(listeners); i++)
		if (listeners[i].socket == NULL) {
			listeners[i] = (struct listener){rte_intr_fd_get(handle), handler, argument};
			break;
		}
	return result;
}

static void close_listener(struct listener *listener)
{
	struct rte_intr_handle *handle = rte_intr_instance_alloc(RTE_INTR_INSTANCE_F_PRIVATE);

	if (handle == NULL)
		return;
	rte_intr_fd_set(handle, listener->descriptor);
	rte_intr_type_set(handle, RTE_INTR_HANDLE_EXT);
	// The EAL would panic over a closed descriptor that it still watches.
	int result = rte_intr_callback_unregister(handle, listener->handler, listener->socket);
	if (result > 0)
		close(listener->descriptor);
	if (result != -EAGAIN)
		listener->socket = NULL;
	rte_intr_instance_free(handle);
}

void segue_close_unused_listeners(void)
{
	for (size_t i = 0; i < RTE_DIM(listeners); i++)
		if (listeners[i].socket != NULL && !driver_has(listeners[i].socket))
			close_listener(&listeners[i]);
}

void segue_free_handle(struct rte_intr_handle *handle)
{
	rte_intr_instance_free(handle);
}
