package heap

import "testing"

func TestHeadroomShrinksAsTheHeapGrows(t *testing.T) {
	for live, want := range map[int64]int{0: 100, 1 << 20: 100, 8 << 20: 50, 16 << 20: 25, 1 << 30: 10} {
		if got := collectorPercent(live); got != want {
			t.Errorf("with %d bytes live the percent is %d, want %d", live, got, want)
		}
	}
}

func TestMemoryIsReleasedOnceWhenDataLeavesTheHeap(t *testing.T) {
	const full = 1 << 30
	var g governor
	usage := Usage{Live: full, Resident: full}
	if g.shouldRelease(Data{full, full}, usage) || g.shouldRelease(Data{full, full - minRelease}, usage) {
		t.Fatal("released while the data held steady")
	}
	if !g.shouldRelease(Data{Total: full}, usage) {
		t.Fatal("not released after the data moved to the slabs")
	}
	for range 100 {
		if g.shouldRelease(Data{Total: full}, usage) {
			t.Fatal("released again")
		}
	}
}
