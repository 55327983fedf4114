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
	var p pacer
	usage := Usage{Live: full, Resident: full}
	if p.shouldRelease(Data{full, full}, usage, busyPeriod) || p.shouldRelease(Data{full, full - minRelease}, usage, busyPeriod) {
		t.Fatal("released while the data held steady")
	}
	if !p.shouldRelease(Data{Total: full}, usage, busyPeriod) {
		t.Fatal("not released after the data moved to the slabs")
	}
	if n := releases(&p, Data{Total: full}, usage); n != 1 {
		t.Fatalf("released %d times more, and not just once when the data had settled", n)
	}
}

func releases(p *pacer, data Data, usage Usage) (count int) {
	for range 100 {
		if p.shouldRelease(data, usage, busyPeriod) {
			count++
		}
	}
	return count
}

func TestADrainingQueueIsNotCollectedAtEachStep(t *testing.T) {
	const full = 1 << 30
	var p pacer
	usage := Usage{Live: full, Resident: full}
	for size := int64(full); size > full*6/10; size -= 100 << 10 {
		if p.shouldRelease(Data{size, size}, usage, busyPeriod) {
			t.Fatalf("released with %d bytes left, though the process was not growing", size)
		}
	}
	if n := releases(&p, Data{full * 6 / 10, full * 6 / 10}, usage); n != 1 {
		t.Fatalf("released %d times once the draining had stopped", n)
	}
	if !p.shouldRelease(Data{full / 4, full / 4}, usage, busyPeriod) {
		t.Fatal("not released when the data had halved")
	}
}

func TestASlowFillIsCollectedOnceAtItsEnd(t *testing.T) {
	const full = 256 << 20
	var p pacer
	for size := int64(0); size < full; size += 10 << 10 {
		if p.shouldRelease(Data{size, size}, Usage{Live: size}, busyPeriod) {
			t.Fatalf("released at %d bytes, while they still grew by 1 MB a second", size)
		}
	}
	if n := releases(&p, Data{full, full}, Usage{Live: full}); n != 1 {
		t.Fatalf("released %d times once the filling had stopped", n)
	}
}

func TestTheCollectorRestsOnlyWhileAllocationIsData(t *testing.T) {
	var p pacer
	data, usage := Data{1 << 30, 1 << 30}, Usage{Live: 1 << 30, Allocated: 4 << 30}
	p.pace(data, usage)
	for _, step := range []struct {
		grown, allocated int64
		percent          int
	}{{1000, 1050, fillingPercent}, {1000, 2000, headroomPercent}, {0, 0, headroomPercent}, {-1000, 0, headroomPercent}} {
		data.OnHeap, usage.Allocated = data.OnHeap+step.grown, usage.Allocated+step.allocated
		if percent, _ := p.pace(data, usage); percent != step.percent {
			t.Errorf("after %+v the percent is %d", step, percent)
		}
	}
}
