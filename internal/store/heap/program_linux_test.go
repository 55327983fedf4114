package heap

import (
	"slices"
	"testing"
)

func TestOnlyUntouchedReadOnlyPartsOfTheProgramAreShed(t *testing.T) {
	const smaps = `00400000-01077000 r-xp 00000000 fe:00 7 /opt/my picket
Rss:                6140 kB
Anonymous:             0 kB
01077000-01cd8000 r--p 00c77000 fe:00 7 /opt/my picket
Anonymous:            12 kB
01cd8000-01d75000 rw-p 018d8000 fe:00 7 /opt/my picket
Anonymous:             0 kB
7f0000000000-7f0000001000 r--p 00000000 fe:00 8 /opt/my picket.old
Anonymous:             0 kB
7f0000001000-7f0000002000 r--p 00000000 00:00 0
Anonymous:             0 kB
`
	if got := pristineMappings([]byte(smaps), "/opt/my picket"); !slices.Equal(got, []mapping{{0x400000, 0x1077000}}) {
		t.Errorf("would shed %x", got)
	}
}
