package machine

import (
	_ "embed"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/template"
)

//go:embed starter.yaml.tmpl
var starterText string

var starterTemplate = template.Must(template.New("starter").Parse(starterText))

// maxStarterPorts is the number of ports that Debian's DPDK has room for.
const maxStarterPorts = 32

// starterPort is an interface of a starting configuration.
// Text that the machine supplies is quoted, so that it stays on its line.
type starterPort struct {
	Number         int
	Device, Remark string
}

// Starter writes a commented configuration with an interface for each NIC that the machine does not use.
func (m *Machine) Starter() (text []byte, ports int, err error) {
	nics, err := m.NICs()
	if err != nil {
		return nil, 0, err
	}
	var page struct {
		Cores   string
		Ports   []starterPort
		Omitted []string
	}
	spare := slices.DeleteFunc(slices.Clone(nics), func(n NIC) bool { return n.Use != "" && !n.hasUserDriver() })
	leaving := slices.DeleteFunc(slices.Clone(spare), func(n NIC) bool { return n.Bifurcated })
	var taken []NIC
	for _, nic := range nics {
		device, remark := m.deviceFor(nic, leaving)
		if !includes(spare, nic.Address) {
			device, remark = "", nic.Use
		} else if len(taken) == maxStarterPorts {
			device, remark = "", "is beyond the number of ports"
		}
		if remark = oneLine(fmt.Sprintf("%s, %s, %s", nic, nic.Model, remark)); device == "" {
			page.Omitted = append(page.Omitted, remark)
			continue
		}
		taken = append(taken, nic)
		page.Ports = append(page.Ports, starterPort{len(taken), strconv.QuoteToASCII(device), remark})
	}
	page.Cores = formatCPUs(m.chooseCores(taken))
	var out strings.Builder
	err = starterTemplate.Execute(&out, page)
	return []byte(out.String()), len(taken), err
}

func oneLine(text string) string { return strings.Trim(strconv.QuoteToASCII(text), `"`) }

// deviceFor falls back on af_packet for a NIC that vfio-pci cannot have. It returns no device if that fails too.
func (m *Machine) deviceFor(nic NIC, leaving []NIC) (device, remark string) {
	switch {
	case nic.Bifurcated:
		return nic.Address, "keeps the kernel's driver"
	case nic.hasUserDriver():
		return nic.Address, "is bound to " + nic.Driver
	case m.checkBind(nic, leaving, BindOptions{}) == nil:
		return nic.Address, "is bound to vfio-pci by `segue prepare`"
	}
	remark = "shares its IOMMU group"
	if nic.Group == "" {
		remark = "has no IOMMU"
	}
	if len(nic.Interfaces) == 0 {
		return "", remark
	}
	return "af_packet:" + nic.Interfaces[0], remark + ", so its frames pass through Linux, which is slower"
}
