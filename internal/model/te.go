package model

// TE names the links' affinities, and holds the definitions of algorithms that the router advertises.
type TE struct {
	Affinities   []Affinity  `json:"affinities,omitempty" key:"name" maxItems:"256"`
	Algorithms   []Algorithm `json:"algorithms,omitempty" key:"id" maxItems:"128"`
	ReflectSTAMP bool        `json:"reflect_stamp,omitempty"` // also for senders that are not link-local
}

// Affinity is a bit of the extended administrative group (RFC 7308).
type Affinity struct {
	Name string `json:"name" syntax:"name"`
	Bit  uint8  `json:"bit"`
}

// Bits gives each affinity's bit by its name.
func (t *TE) Bits() map[string]uint8 {
	bits := map[string]uint8{}
	for _, affinity := range t.Affinities {
		bits[affinity.Name] = affinity.Bit
	}
	return bits
}

// Algorithm is a Flexible Algorithm Definition (RFC 9350).
type Algorithm struct {
	ID       uint8 `json:"id" minimum:"128"`
	Priority uint8 `json:"priority" default:"128" required:"false"`
	Constraints
}

// Constraints say which links a path may take, and what it has the least of.
type Constraints struct {
	Metric       string   `json:"metric,omitempty" syntax:"metric"` // empty: "igp"
	ExcludeAny   []string `json:"exclude_any,omitempty" syntax:"name" maxItems:"256" refers:"te/affinities name"`
	IncludeAny   []string `json:"include_any,omitempty" syntax:"name" maxItems:"256" refers:"te/affinities name"`
	IncludeAll   []string `json:"include_all,omitempty" syntax:"name" maxItems:"256" refers:"te/affinities name"`
	ExcludeSRLGs []uint32 `json:"exclude_srlgs,omitempty" maxItems:"64"`
}

// Constrained reports whether the IGP's own paths may not do.
func Constrained(c *Constraints) bool {
	return c.Metric != "" && c.Metric != "igp" ||
		len(c.ExcludeAny)+len(c.IncludeAny)+len(c.IncludeAll)+len(c.ExcludeSRLGs) > 0
}

// LinkTE is what the IGPs advertise of an interface, beside its cost.
type LinkTE struct {
	Metric       uint32   `json:"metric,omitempty" minimum:"1" maximum:"16777214"`
	DelayUS      uint32   `json:"delay_us,omitempty" minimum:"1" maximum:"16777214"` // until one is measured
	MeasureDelay bool     `json:"measure_delay,omitempty"`
	Affinities   []string `json:"affinities,omitempty" syntax:"name" maxItems:"256" refers:"te/affinities name"`
	SRLGs        []uint32 `json:"srlgs,omitempty" maxItems:"64"`
}

// SPFDelay holds the parameters of RFC 8405, in milliseconds.
type SPFDelay struct {
	InitialMS     uint16 `json:"initial_ms" default:"1" required:"false"`
	ShortMS       uint16 `json:"short_ms" default:"60" required:"false"`
	LongMS        uint16 `json:"long_ms" minimum:"1" default:"1000" required:"false"`
	TimeToLearnMS uint16 `json:"time_to_learn_ms" minimum:"1" default:"1500" required:"false"`
	HolddownMS    uint16 `json:"holddown_ms" minimum:"1" default:"3000" required:"false"`
}

// UsualSPFDelay has the defaults.
func UsualSPFDelay() *SPFDelay { return &SPFDelay{1, 60, 1000, 1500, 3000} }

// Maintenance has the routing protocols ask other routers to go round this one.
type Maintenance struct {
	Drain   bool   `json:"drain,omitempty"`
	OnStart uint16 `json:"on_start,omitempty"` // seconds
}
