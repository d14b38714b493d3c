package collector

import (
	"context"
	"fmt"
	"net"
)

// Listener is a collector on a socket.
type Listener struct {
	Socket net.PacketConn
	// Session is that of the last message, and From its sender.
	*Session
	From net.Addr
}

// ReadUntil reads messages until a condition holds.
func (l *Listener) ReadUntil(ctx context.Context, condition func() bool) error {
	deadline, _ := ctx.Deadline()
	if err := l.Socket.SetReadDeadline(deadline); err != nil {
		return err
	}
	for message := make([]byte, 1<<16); l.Session == nil || !condition(); {
		length, from, err := l.Socket.ReadFrom(message)
		if err != nil {
			return fmt.Errorf("%w, after %x", err, l.Session)
		}
		if l.From == nil || from.String() != l.From.String() {
			l.Session, l.From = new(Session), from
		}
		if err := l.Read(message[:length]); err != nil {
			return err
		}
	}
	return nil
}

// Await reads until a packet's record has these values.
func (l *Listener) Await(ctx context.Context, values map[uint16]any) error {
	if err := l.ReadUntil(ctx, func() bool { return Count(l.Packets, values) > 0 }); err != nil {
		return fmt.Errorf("no record has %v: %w", values, err)
	}
	return nil
}
