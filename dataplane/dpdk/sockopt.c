// The drivers do not tell which sockets they open. This setsockopt, which the
// dynamic linker prefers to the C library's, notes them while a device is set up.
#include "binding.h"

#include <linux/filter.h>
#include <linux/if_packet.h>
#include <linux/if_xdp.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

__thread struct segue_sockets *segue_noting;

int setsockopt(int socket, int level, int option, const void *value, socklen_t size)
{
	struct segue_sockets *sockets = segue_noting;
	bool packet_ring = sockets && level == SOL_PACKET && option == PACKET_RX_RING;
	bool xdp_memory = sockets && level == SOL_XDP && option == XDP_UMEM_REG;

	// The af_packet driver's fanout group reassembles IPv4 fragments, which a router must not do, and no socket can leave a group.
	if (sockets && level == SOL_PACKET && option == PACKET_FANOUT)
		return 0;
	if ((packet_ring || xdp_memory) && sockets->count < SEGUE_MAX_SOCKETS)
		sockets->socket[sockets->count++] = socket;
	if (packet_ring) {
		const struct tpacket_req *ring = value;
		sockets->frame_size = ring->tp_frame_size;
		sockets->frame_count = ring->tp_frame_nr;

		// Until it is bound, the socket would receive from every interface. Go opens it later.
		struct sock_filter refuse = BPF_STMT(BPF_RET | BPF_K, 0);
		setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &(struct sock_fprog){1, &refuse}, sizeof(struct sock_fprog));
	}
	return syscall(SYS_setsockopt, socket, level, option, value, size);
}
