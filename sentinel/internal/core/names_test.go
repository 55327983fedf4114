package core

import (
	"testing"
	"time"
)

func TestNameThatReturnsToAnOldAddressMovesOnlyASilentLink(t *testing.T) {
	now := time.Now()
	for silence, keeps := range map[time.Duration]bool{time.Millisecond: true, troubledNamePeriod: false} {
		l := &link{id: 1, addr: Addr{Host: "db", Port: 1}, unansweredSince: now.Add(-silence)}
		m := &Machine{now: now, links: map[LinkID]*link{l.id: l}}
		name := &hostname{ips: []string{"192.0.2.2"}, left: []string{"192.0.2.1"}, givenAt: now}
		if got := m.keepAddress("db", name, []string{"192.0.2.1"}); got != keeps {
			t.Errorf("after %v of silence, keeping the address is %t", silence, got)
		}
	}
}
