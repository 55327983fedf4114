package quorum

import (
	"testing"
)

func TestTheTermOutranksTheOffset(t *testing.T) {
	ascending := []Position{{}, {Offset: 9}, {Term: 1, Offset: 2}, {Term: 1, Offset: 900}, {Term: 2, Offset: 3}}
	for i, p := range ascending {
		for j, q := range ascending {
			if got := p.Compare(q); got < 0 != (i < j) || got > 0 != (i > j) {
				t.Errorf("%v against %v gives %d", p, q, got)
			}
		}
	}
}

func TestMajorityOffset(t *testing.T) {
	for want, offsets := range map[int64][]int64{0: nil, 7: {7}, 3: {9, 3}, 5: {9, 1, 5}, 2: {9, 8, 2, 1}, 4: {1, 9, 4, 0, 9}} {
		if got := MajorityOffset(offsets); got != want {
			t.Errorf("%v gives %d, want %d", offsets, got, want)
		}
	}
}

func TestWhoMayTakeOver(t *testing.T) {
	for _, c := range []struct {
		members, answered, intact int
		safe, unanimous           bool
	}{
		{3, 2, 2, true, false}, {3, 2, 1, false, false}, {3, 3, 0, false, true}, {4, 3, 2, false, false}, {1, 1, 1, true, true}, {0, 0, 0, false, false},
	} {
		count := Takeover{Members: c.members, Answered: c.answered, Intact: c.intact}
		if count.Safe() != c.safe || count.Unanimous() != c.unanimous {
			t.Errorf("%+v: safe %t, unanimous %t", count, count.Safe(), count.Unanimous())
		}
	}
}
