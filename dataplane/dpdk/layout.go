package dpdk

/*
#include "binding.h"
#define AT(field) at_##field = offsetof(struct rte_mbuf, field), size_##field = RTE_SIZEOF_FIELD(struct rte_mbuf, field)
enum {
	AT(buf_addr), AT(data_off), AT(refcnt), AT(nb_segs), AT(port), AT(ol_flags), AT(packet_type),
	AT(pkt_len), AT(data_len), AT(buf_len), AT(pool), at_rss = offsetof(struct rte_mbuf, hash.rss),
};
*/
import "C"

import (
	"unsafe"

	"segue/internal/lcore/mbuf"
)

var header mbuf.Header

// The build fails here unless mbuf.Header matches the installed struct rte_mbuf: each index must be 0.
var _ = [...]struct{}{
	same[(unsafe.Offsetof(header.Buffer)^C.at_buf_addr)|(unsafe.Sizeof(header.Buffer)^C.size_buf_addr)],
	same[(unsafe.Offsetof(header.DataOffset)^C.at_data_off)|(unsafe.Sizeof(header.DataOffset)^C.size_data_off)],
	same[(unsafe.Offsetof(header.RefCount)^C.at_refcnt)|(unsafe.Sizeof(header.RefCount)^C.size_refcnt)],
	same[(unsafe.Offsetof(header.Segments)^C.at_nb_segs)|(unsafe.Sizeof(header.Segments)^C.size_nb_segs)],
	same[(unsafe.Offsetof(header.Port)^C.at_port)|(unsafe.Sizeof(header.Port)^C.size_port)],
	same[(unsafe.Offsetof(header.OffloadFlags)^C.at_ol_flags)|(unsafe.Sizeof(header.OffloadFlags)^C.size_ol_flags)],
	same[(unsafe.Offsetof(header.PacketType)^C.at_packet_type)|(unsafe.Sizeof(header.PacketType)^C.size_packet_type)],
	same[(unsafe.Offsetof(header.PacketLength)^C.at_pkt_len)|(unsafe.Sizeof(header.PacketLength)^C.size_pkt_len)],
	same[(unsafe.Offsetof(header.DataLength)^C.at_data_len)|(unsafe.Sizeof(header.DataLength)^C.size_data_len)],
	same[(unsafe.Offsetof(header.BufferLength)^C.at_buf_len)|(unsafe.Sizeof(header.BufferLength)^C.size_buf_len)],
	same[(unsafe.Offsetof(header.Pool)^C.at_pool)|(unsafe.Sizeof(header.Pool)^C.size_pool)],
	same[unsafe.Offsetof(header.RSSHash)^C.at_rss],
	same[mbuf.Headroom^C.RTE_PKTMBUF_HEADROOM],
}

var same [1]struct{}
