package forwarder

import (
	"errors"
	"fmt"

	"segue/internal/model"
)

// whyNICCannotSpread returns nil if an attached device deals one tunnel's flows out to the lcores.
func (f *forwarder) whyNICCannotSpread(p *port) error {
	switch {
	case !p.device.HashesFlowLabel:
		return fmt.Errorf("the driver %s cannot hash the IPv6 flow label on this device", p.device.Driver)
	case p.rxQueues == 1 && len(f.lcores) > 1:
		return errors.New("the device has one receive queue")
	}
	return nil
}

func (f *forwarder) checkSpread(p *port, spread model.Spread) error {
	if err := f.whyNICCannotSpread(p); err != nil && spread == model.SpreadNIC {
		return fmt.Errorf("spread is nic, but %w: make it auto or software", err)
	}
	return nil
}

// spreadInEffect is zero where there is nothing to spread over. The lcores spread only if they are
// asked to: it would slow a port down whose many tunnels RSS spreads already.
func (f *forwarder) spreadInEffect(p *port) model.Spread {
	switch byNIC := f.whyNICCannotSpread(p) == nil; {
	case len(f.lcores) == 1 || p.spec.Spread == "" && !byNIC:
		return ""
	case p.spec.Spread == model.SpreadSoftware || !byNIC:
		return model.SpreadSoftware
	}
	return model.SpreadNIC
}
