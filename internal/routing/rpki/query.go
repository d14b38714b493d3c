package rpki

import (
	"encoding/binary"
	"errors"
	"time"
)

// answer is what a cache has said since a query. Nothing of it counts until its End of Data.
type answer struct {
	whole   bool // it takes the place of all records
	begun   bool
	session uint16
	held    map[record]bool // whether the cache now has each record that it has named
}

// query asks for what is new, and takes the answer (RFC 8210 §8).
func (c *cache) query(l *link) error {
	a, question := answer{whole: !c.resumes, held: map[record]bool{}}, newPDU(c.version, resetQuery, 0, nil)
	if c.resumes {
		question = newPDU(c.version, serialQuery, c.session, binary.BigEndian.AppendUint32(nil, c.serial))
	}
	l.notified = false
	err := l.send(question)
	for deadline := time.Now().Add(transferWait); err == nil; {
		var p pdu
		p, err = c.read(l)
		switch {
		case time.Now().After(deadline):
			return errors.New("the cache's answer does not end")
		case p == nil:
		case p.kind() == cacheReset && !a.whole && !a.begun:
			c.resumes = false
			return c.query(l)
		case p.kind() == endOfData && a.begun && p.session() == a.session:
			c.finish(&a, p)
			return nil
		default:
			err = c.take(&a, p)
		}
	}
	return err
}

func (c *cache) take(a *answer, p pdu) error {
	switch kind := p.kind(); {
	case kind == cacheResponse && !a.begun && (a.whole || p.session() == c.session):
		a.begun, a.session = true, p.session()
		return nil
	case kind == cacheResponse && !a.begun || kind == endOfData && a.begun: // §5.1
		err := refuse(p, corruptData, "the cache's session has changed to %d", p.session())
		c.flush()
		return err
	case !a.begun || kind != ipv4Prefix && kind != ipv6Prefix && kind != routerKey:
		return refuse(p, corruptData, "a PDU of type %d is out of place", kind)
	case kind == routerKey: // it is for BGPsec
		return nil
	}
	next, err := p.asChange()
	held, named := a.held[next.record]
	if !named && !a.whole {
		_, held = c.records[next.record]
	}
	switch {
	case err != nil:
		return err
	case next.withdrawn && !held:
		return refuse(p, unknownWithdrawal, "%s of AS %d", next.prefix(), next.as)
	case !next.withdrawn && held:
		return refuse(p, duplicateAnnouncement, "%s of AS %d", next.prefix(), next.as)
	case len(a.held) >= mostRecords || !a.whole && len(a.held)+len(c.records) >= mostRecords:
		return refuse(p, internalError, "the router takes at most %d records", mostRecords)
	}
	a.held[next.record] = !next.withdrawn
	return nil
}

func (c *cache) finish(a *answer, end pdu) {
	c.commit(a.held, a.whole)
	c.resumes, c.session, c.serial, c.timers, c.pause = true, a.session, end.serial(), end.timers(), firstRetry
	c.expires = time.Now().Add(c.timers.expire)
	c.update(func(state *CacheState) {
		if !state.Up {
			c.options.Log.Info("an RPKI cache is up", "cache", c.config.Address, "records", len(c.records))
		}
		*state = CacheState{c.config, true, len(c.records), c.serial, time.Now(), c.expires, ""}
	})
}

// commit passes on only what differs from the records that the cache had.
func (c *cache) commit(held map[record]bool, whole bool) {
	var changes []change
	for r, now := range held {
		if _, before := c.records[r]; now != before {
			changes = append(changes, change{r, before})
		}
	}
	if whole {
		for r := range c.records {
			if _, named := held[r]; !named {
				changes = append(changes, change{r, true})
			}
		}
	}
	if len(c.records) == 0 {
		c.records = make(map[record]struct{}, len(changes))
	}
	for _, next := range changes {
		if next.withdrawn {
			delete(c.records, next.record)
		} else {
			c.records[next.record] = struct{}{}
		}
	}
	if len(changes) > 0 {
		sortChanges(changes)
		c.deliver(changes)
	}
}
