package transcript

import (
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// Pair sends each command to a server and to real Redis, for comparisons that
// are too long to keep in a transcript. It compares only replies.
type Pair struct {
	// Mask, if set, hides the parts of a reply's text that may differ.
	Mask func(reply string) string

	t            *testing.T
	ours, theirs *wire.Client
}

// Beside starts a Redis to compare the server at addr with.
func Beside(t *testing.T, addr string) *Pair {
	return &Pair{t: t, ours: wire.Dial(t, addr), theirs: wire.Dial(t, testenv.StartRedis(t).Addr)}
}

// Do checks that both reply alike.
func (p *Pair) Do(args ...string) {
	p.t.Helper()
	got, want := p.ours.Do(args...).String(), p.theirs.Do(args...).String()
	if p.Mask != nil {
		got, want = p.Mask(got), p.Mask(want)
	}
	if got != want {
		p.t.Errorf("%.200s\n got %.2000s\nwant %.2000s", strings.Join(args, " "), got, want)
	}
}

// Run is Do for a command that is quoted as in redis-cli.
func (p *Pair) Run(command string) {
	p.t.Helper()
	p.Do(split(p.t, command)...)
}
