package lab

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
)

// Transfer sends so many pseudo-random bytes over TCP to another node, at one of
// its addresses. It returns their SHA-256, if that is the same at both ends.
func (n *Node) Transfer(ctx context.Context, to *Node, address string, size int64) ([]byte, error) {
	listener, err := to.Listen("tcp", net.JoinHostPort(address, "0"))
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	sender, err := n.Dial(ctx, "tcp", listener.Addr().String())
	if err != nil {
		return nil, err
	}
	defer sender.Close()
	sent, sending := sha256.New(), make(chan error, 1)
	go func() {
		_, err := io.CopyN(sender, io.TeeReader(rand.NewChaCha8([32]byte{}), sent), size)
		sending <- cmp.Or(err, sender.Close())
	}()

	defer context.AfterFunc(ctx, func() { listener.Close() })()
	receiver, err := listener.Accept()
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	defer receiver.Close()
	defer context.AfterFunc(ctx, func() { receiver.Close() })()
	received := sha256.New()
	count, err := io.Copy(received, receiver)
	if err == nil {
		err = <-sending
	}
	if err != nil {
		return nil, fmt.Errorf("TCP from %s to %s, after %d of %d bytes: %w", n.Name, address, count,
			size, cmp.Or(ctx.Err(), err))
	}
	if !bytes.Equal(sent.Sum(nil), received.Sum(nil)) {
		return nil, fmt.Errorf("TCP from %s to %s: the %d bytes received differ from the %d sent",
			n.Name, address, count, size)
	}
	return sent.Sum(nil), nil
}
