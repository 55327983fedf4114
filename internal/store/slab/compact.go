package slab

import "github.com/picket-ha/picket/internal/process/invariants"

// candidatePages is how many pages are compared to find a sparse one.
const candidatePages = 16

// Compact empties one page by moving its chunks into the gaps of others, and
// reports whether it could. It calls moved once each chunk has been copied.
func (a *Arena) Compact(moved func(from, to Handle)) bool {
	if invariants.Enabled {
		a.poisonFreed()
	}
	class := a.mostWasteful()
	if class == nil {
		return false
	}
	victim := class.open[0]
	for i := 0; i < len(class.open); i += 1 + len(class.open)/candidatePages {
		if class.open[i].live < victim.live {
			victim = class.open[i]
		}
	}
	class.remove(victim)
	for from := range victim.chunks() {
		to := a.allocIn(victim.class)
		copy(a.From(to), a.From(from)[:victim.size])
		moved(from, to)
	}
	a.pageBytes -= int64(victim.live * victim.size)
	victim.live = 0
	if invariants.Enabled {
		a.poisonVacated(victim)
	}
	a.retire(victim)
	return true
}

// mostWasteful considers only classes with a page's worth of gaps: whichever
// page is then chosen, its chunks fit in the others.
func (a *Arena) mostWasteful() *class {
	var worst *class
	mostBytes := 0
	for i := range a.classes {
		class := &a.classes[i]
		if len(class.open) == 0 || class.free < class.open[0].capacity {
			continue
		}
		if bytes := class.free * class.open[0].size; bytes > mostBytes {
			worst, mostBytes = class, bytes
		}
	}
	return worst
}
