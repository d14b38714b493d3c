package rate

import (
	"math"
	"math/rand/v2"
	"testing"
)

// maxMin is the slow and obvious way to divide a supply by weights: raise all together until each has enough.
func maxMin(supply float64, demands, weights []float64) []float64 {
	shares := make([]float64, len(demands))
	low, high := 0.0, supply*1000
	for range 60 {
		level, sum := (low+high)/2, 0.0
		for i := range shares {
			shares[i] = min(demands[i], level*weights[i])
			sum += shares[i]
		}
		if sum > supply {
			high = level
		} else {
			low = level
		}
	}
	return shares
}

func TestFairGivesEachItsMaxMinShare(t *testing.T) {
	const perSecond, seconds, step = 1000, 30, second / 1000
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		demands, wanted, weights := make([][]float64, 2+random.IntN(4)), []float64{}, []float64{}
		for group := range demands {
			sum := 0.0
			for range 1 + random.IntN(6) {
				demand := []float64{5, 20, 2000}[random.IntN(3)]
				demands[group], sum = append(demands[group], demand), sum+demand
			}
			wanted, weights = append(wanted, sum), append(weights, 1)
		}
		fair, got := new(Fair), map[Party]float64{}
		for now := int64(0); now < seconds*second; now += step {
			for group := range demands {
				for member, demand := range demands[group] {
					party := Party{uint16(group + 1), uint16(group*8 + member)}
					for range (now+step)*int64(demand)/second - now*int64(demand)/second {
						if fair.Allow(now, party, PerSecond(perSecond)) {
							got[party]++
						}
					}
				}
			}
		}
		for group, supply := range maxMin(perSecond, wanted, weights) {
			for member, want := range maxMin(supply, demands[group], []float64{1, 1, 1, 1, 1, 1}) {
				rate := got[Party{uint16(group + 1), uint16(group*8 + member)}] / seconds
				if math.Abs(rate-want) > want/100+4 || math.Abs(want-demands[group][member]) < 1e-6 && rate < want-1e-6 {
					t.Errorf("seed %d: member %d of %v got %.1f a second, want %.1f",
						seed, member, demands[group], rate, want)
				}
			}
		}
	}
}

func TestOneAloneGetsWhatABucketGives(t *testing.T) {
	for _, perSecond := range []uint32{0, 1, 10, 100, 1000, 10000} {
		random := rand.New(rand.NewPCG(uint64(perSecond), 0))
		fair, bucket, now := new(Fair), new(Bucket), int64(second)
		for range 20000 {
			if random.IntN(2000) == 0 {
				now += random.Int64N(second / 5)
			}
			if fair.Allow(now, Party{7, 9}, PerSecond(perSecond)) != bucket.Allow(now, perSecond) {
				t.Fatalf("at %d a second they differ at %d ns", perSecond, now)
			}
		}
	}
}

func TestTheCoreGetsHalfBesideAnyNumberOfGroups(t *testing.T) {
	fair, core := new(Fair), 0
	for now := int64(0); now < 10*second; now += second / 100 {
		for group := range uint16(500) {
			fair.Allow(now, Party{group + 1, group + 1}, PerSecond(1000))
			if fair.Allow(now, Party{Core, 0}, PerSecond(1000)) {
				core++
			}
		}
	}
	if core < 5000 || core > 5100 {
		t.Errorf("the core got %d in 10 s, want half of 1,000 a second and a burst", core)
	}
}

func TestRoomIsLeftForOneThatHoldsLittle(t *testing.T) {
	const capacity, small, large = 1 << 20, 128, 9000
	room := new(Room)
	fill := func(size int32, parties ...Party) (taken int32) {
		for before := int32(-1); taken != before; {
			before = taken
			for _, party := range parties {
				if room.Fits(party, size, capacity) {
					room.Add(party, size)
					taken += size
				}
			}
		}
		return taken
	}
	if alone := fill(large, Party{1, 1}); alone < capacity*2/3 {
		t.Errorf("one alone got %d of %d", alone, capacity)
	}
	if !room.Fits(Party{1, 2}, large, capacity) {
		t.Error("another member of its group has no room")
	}
	var storms []Party
	for member := range uint16(2000) {
		storms = append(storms, Party{1 + member%20, 10 + member})
	}
	fill(large, storms...)
	if !room.Fits(Party{99, 3}, small, capacity) {
		t.Error("another group has no room")
	}
	if core := fill(small, Party{Core, 4}); core < capacity/10 || room.total > capacity {
		t.Errorf("the core got %d, and all together %d of %d", core, room.total, capacity)
	}
}
