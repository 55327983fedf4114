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
	if n := releases(&g, Data{Total: full}, usage); n != 1 {
		t.Fatalf("released %d times more, and not just once when the data had settled", n)
	}
}

func releases(g *governor, data Data, usage Usage) (count int) {
	for range 100 {
		if g.shouldRelease(data, usage) {
			count++
		}
	}
	return count
}

func TestADrainingQueueIsNotCollectedAtEachStep(t *testing.T) {
	const full = 1 << 30
	var g governor
	usage := Usage{Live: full, Resident: full}
	for size := int64(full); size > full*6/10; size -= 2 * minRelease {
		if g.shouldRelease(Data{size, size}, usage) {
			t.Fatalf("released with %d bytes left, though the process was not growing", size)
		}
	}
	if n := releases(&g, Data{full * 6 / 10, full * 6 / 10}, usage); n != 1 {
		t.Fatalf("released %d times once the draining had stopped", n)
	}
	if !g.shouldRelease(Data{full / 4, full / 4}, usage) {
		t.Fatal("not released when the data had halved")
	}
}
